import type { Position } from '../../errors/diagnostic.js';
import { print } from '../../expression/print.js';
import type { Expr, RecordSubject } from '../../expression/tree.js';
import { childrenOf, someNode } from '../../expression/walk.js';
import type { PolicyCondition } from '../../model/policy.js';
import type { Attribute, BelongsTo, Field, Relationship, Resource } from '../../model/resource.js';
import { atomsOf } from '../reduce.js';
import { conditionsOf, nodesIn } from './policy-owner.js';

// These helpers find the attributes that policies depend on, through any relationships, aggregates
// and calculations.

/** One attribute that an expression reads. */
export interface AttributeRead {
  readonly resource: Resource;
  readonly attribute: Attribute;
  /** Whose attribute it is: the record's own, a parent's, or a child's of either. */
  readonly of: 'self' | 'parent' | 'child';
  /** Whether the read starts at `old.` or `new.`, or at the record with neither. */
  readonly version: 'old' | 'new' | 'bare';
  /** The `belongs_to` that the expression follows over this attribute, in either direction. */
  readonly link?: BelongsTo;
  /** The field of the actor that it is compared with, such as `actor.id`. */
  readonly comparedWith?: string;
}

/** A policy's dependency on an attribute. */
export interface PolicyDependency extends AttributeRead {
  /** The resource whose policy it is. */
  readonly reader: Resource;
  readonly position: Position;
  /** Whether the comparison or `exists` that contains it also reads the actor. */
  readonly readsActor: boolean;
}

type RecordPosition = Pick<AttributeRead, 'resource' | 'of' | 'version'>;

export function isActor(node: Expr): boolean {
  return node.kind === 'variable' && node.root === 'actor';
}

/** Returns the fields of the actor that an expression reads, such as `actor.id`. */
export function actorFieldsIn(expr: Expr): string[] {
  return nodesIn(expr).filter(isActor).map(print);
}

const cache = new WeakMap<Expr, Map<Resource, readonly AttributeRead[]>>();

/**
 * Returns every attribute that an expression over a record of that resource reads, directly or not.
 */
export function attributesRead(resource: Resource, expr: Expr): readonly AttributeRead[] {
  const byResource = cache.get(expr) ?? new Map<Resource, readonly AttributeRead[]>();
  cache.set(expr, byResource);
  let reads = byResource.get(resource);
  if (reads === undefined) {
    const collector = new ReadCollector();
    collector.visit(expr, [{ resource, of: 'self', version: 'bare' }]);
    byResource.set(resource, (reads = collector.reads));
  }
  return reads;
}

class ReadCollector {
  readonly reads: AttributeRead[] = [];
  /** Calculations may use each other many times over, so each is entered once for each place. */
  readonly #entered = new Set<string>();

  /** `places` holds the record of each enclosing `exists`, the innermost first. */
  visit(expr: Expr, places: readonly RecordPosition[], comparedWith?: string): void {
    if (expr.kind !== 'field' && expr.kind !== 'quantifier') {
      const compares = ['compare', 'in', 'call'].includes(expr.kind);
      const actorField = comparedWith ?? (compares ? actorFieldsIn(expr)[0] : undefined);
      for (const child of childrenOf(expr)) this.visit(child, places, actorField);
      return;
    }
    let place = startOf(expr.subject, places);
    for (const name of expr.path) {
      const hop = place?.resource.fields.get(name);
      place = place && hop?.kind === 'relationship' ? this.#follow(hop, place) : undefined;
    }
    if (place === undefined) return;
    if (expr.kind === 'field')
      this.#read(place.resource.fields.get(expr.name), place, comparedWith);
    else if (expr.condition) this.visit(expr.condition, [place, ...places]);
  }

  #read(field: Field | undefined, place: RecordPosition, comparedWith?: string): void {
    if (field?.kind === 'attribute') this.reads.push({ ...place, attribute: field, comparedWith });
    if (field?.kind !== 'calculation' && field?.kind !== 'aggregate') return;
    const key = [place.resource.name, field.name, place.of, place.version, comparedWith].join();
    if (this.#entered.has(key)) return;
    this.#entered.add(key);
    if (field.kind === 'calculation') return this.visit(field.expr, [place], comparedWith);
    const end = field.path.reduce((from, hop) => this.#follow(hop, from), place);
    this.#read(field.field, end, comparedWith);
    if (field.filter) this.visit(field.filter, [end, place]);
  }

  /**
   * Notes the foreign keys that a relationship goes through, and returns the position where it
   * ends.
   */
  #follow(hop: Relationship, from: RecordPosition): RecordPosition {
    const toParent = (link: BelongsTo, place: RecordPosition): RecordPosition => {
      for (const attribute of link.attributes) this.reads.push({ ...place, attribute, link });
      return { ...place, resource: link.target, of: place.of === 'child' ? 'child' : 'parent' };
    };
    const toChildren = (link: BelongsTo): RecordPosition => {
      const place = { ...from, resource: link.source, of: 'child' } as const;
      for (const attribute of link.attributes) this.reads.push({ ...place, attribute, link });
      return place;
    };
    let end: RecordPosition;
    if (hop.form === 'belongs_to') end = toParent(hop, from);
    else if (hop.form === 'many_to_many') end = toParent(hop.to, toChildren(hop.from));
    else if (hop.form === 'via') end = hop.path.reduce((at, next) => this.#follow(next, at), from);
    else end = toChildren(hop.inverse);
    if (hop.filter) this.visit(hop.filter, [end, from]);
    return end;
  }
}

function startOf(
  subject: RecordSubject,
  places: readonly RecordPosition[],
): RecordPosition | undefined {
  if (typeof subject === 'number') return places[subject];
  const record = places.at(-1);
  return record && { ...record, version: subject };
}

/** The dependencies of all resources' policies, indexed by attribute. */
export class PolicyDependencyIndex {
  readonly #byAttribute = new Map<Attribute, Map<string, PolicyDependency>>();
  readonly #callerResources = new Set<Resource>();

  constructor(resources: Iterable<Resource>) {
    for (const reader of resources) {
      for (const condition of conditionsOf([...reader.policies, ...reader.fieldPolicies])) {
        for (const atom of atomsOf(condition.expr)) this.#add(reader, condition, atom);
      }
    }
  }

  /**
   * Returns the first dependency of each kind, since many policies may use one attribute in the
   * same way.
   */
  of(attribute: Attribute): PolicyDependency[] {
    return [...(this.#byAttribute.get(attribute)?.values() ?? [])];
  }

  /** Says whether the resource's records represent callers, as users do under `id == actor.id`. */
  representsCallers(resource: Resource): boolean {
    return this.#callerResources.has(resource);
  }

  #add(reader: Resource, { position }: PolicyCondition, atom: Expr): void {
    const reads = attributesRead(reader, atom);
    const readsActor = someNode(atom, isActor) || reads.some(({ comparedWith }) => comparedWith);
    for (const read of reads) {
      // A condition on `new.` checks a value that is being written, and grants nothing by a stored one.
      if (read.version === 'new' && read.of === 'self') continue;
      const { resource, attribute, of, link, comparedWith } = read;
      const kinds = this.#byAttribute.get(attribute) ?? new Map<string, PolicyDependency>();
      this.#byAttribute.set(attribute, kinds);
      const kind = [of, readsActor, link?.name, comparedWith, reader === resource].join();
      if (!kinds.has(kind)) kinds.set(kind, { ...read, reader, position, readsActor });
      if (comparedWith === undefined) continue;
      if (attribute.primaryKey && resource.primaryKey.length === 1)
        this.#callerResources.add(resource);
      const parent = linkOver(resource, attribute)?.target;
      if (parent) this.#callerResources.add(parent);
    }
  }
}

/** Returns the `belongs_to` whose foreign key is that attribute. */
export function linkOver(resource: Resource, attribute: Attribute): BelongsTo | undefined {
  return linksOf(resource).find((link) => link.attribute === attribute);
}

export function linksOf({ relationships }: Resource): BelongsTo[] {
  return relationships.filter((each) => each.form === 'belongs_to');
}
