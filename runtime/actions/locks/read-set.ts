import { hopsOf, relationshipsAlong, type Hop } from '../../policy/hops.js';
import type { RecordView } from '../../data/visibility.js';
import { defined } from '../../errors/invariant.js';
import type { Expr, RecordSubject } from '../../expression/tree.js';
import { childrenOf } from '../../expression/walk.js';
import { sameAttributes } from '../../model/foreign-key.js';
import type { Attribute, Field, Resource, SortTerm } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor, scopesOf } from '../../policy/access-rules.js';

/**
 * What expressions read of a record: some of its attributes, and the records across some foreign
 * keys.
 */
export class ReadSet {
  readonly attributes = new Set<Attribute>();
  readonly links: { readonly hop: Hop; readonly reads: ReadSet }[] = [];

  constructor(readonly resource: Resource) {}

  across(hop: Hop): ReadSet {
    const known = this.links.find(
      (link) => sameAttributes(link.hop.from, hop.from) && sameAttributes(link.hop.to, hop.to),
    );
    if (known) return known.reads;
    const reads = new ReadSet(hop.target);
    for (const attribute of hop.from) this.attributes.add(attribute);
    for (const attribute of hop.to) reads.attributes.add(attribute);
    this.links.push({ hop, reads });
    return reads;
  }
}

/**
 * Which values an expression reads: those that a bare field names, or the old or new ones of a
 * record that is being written.
 */
export type RecordVersion = 'record' | 'old' | 'new';

export const RECORD_VERSIONS: readonly RecordVersion[] = ['record', 'old', 'new'];

interface SubjectReadSets {
  /** The record of each enclosing `exists`, innermost first. */
  readonly levels: readonly ReadSet[];
  readonly old: ReadSet;
  readonly new: ReadSet;
}

/**
 * Collects everything that expressions over one record read: through relationships, aggregates and
 * calculations, and through the filters, scopes and policies that decide which records those
 * include.
 */
export class ReadCollector {
  readonly versions: Readonly<Record<RecordVersion, ReadSet>>;
  /** Whether any expression so far searches among records, as a quantifier or an aggregate does. */
  hasSearch = false;

  constructor(resource: Resource) {
    const blank = () => new ReadSet(resource);
    this.versions = { record: blank(), old: blank(), new: blank() };
  }

  /**
   * Adds what the expression reads. `inner` is the record of an enclosing `exists`, if the
   * expression is its condition.
   */
  add(expr: Expr, view: RecordView, inner?: ReadSet): this {
    const { versions } = this;
    const levels = inner ? [inner, versions.record] : [versions.record];
    this.#expression(expr, { ...versions, levels }, view);
    return this;
  }

  /** Adds the reads along the hops, and returns the read set of the record at their end. */
  follow(start: ReadSet, hops: readonly Hop[], view: RecordView): ReadSet {
    return hops.reduce((source, hop) => this.#hop(source, hop, view), start);
  }

  #expression(expr: Expr, subjects: SubjectReadSets, view: RecordView): void {
    if (expr.kind !== 'field' && expr.kind !== 'quantifier') {
      for (const child of childrenOf(expr)) this.#expression(child, subjects, view);
      return;
    }
    const start = subjectIn(subjects, expr.subject);
    const hops = relationshipsAlong(start.resource, expr.path).flatMap(hopsOf);
    const end = this.follow(start, hops, view);
    if (expr.kind === 'field') return this.#field(end, end.resource.fields.get(expr.name), view);
    this.hasSearch = true;
    if (expr.condition === undefined) return;
    this.#expression(expr.condition, { ...subjects, levels: [end, ...subjects.levels] }, view);
  }

  #over(record: ReadSet, expr: Expr | undefined, view: RecordView): void {
    if (expr) this.#expression(expr, { levels: [record], old: record, new: record }, view);
  }

  #hop(source: ReadSet, hop: Hop, view: RecordView): ReadSet {
    const target = source.across(hop);
    for (const filter of hop.filters) this.#over(target, filter, 'unrestricted');
    if (view !== 'raw') this.#over(target, scopesOf(hop.target), 'raw');
    if (view === 'caller') {
      const rules = accessRulesFor(accessByLookup(hop.target, hop.via));
      this.#over(target, rules.actionFilter, 'unrestricted');
      this.#over(target, rules.allowed, 'unrestricted');
      for (const field of hop.sourceFields) this.#fieldPolicy(source, field);
      for (const field of hop.targetFields) this.#fieldPolicy(target, field);
    }
    if (hop.pickOrder) {
      this.hasSearch = true;
      this.#sort(target, hop.pickOrder, view);
    }
    return target;
  }

  #fieldPolicy(record: ReadSet, field: Field): void {
    if (record.resource.fieldPolicies.length === 0) return;
    this.#over(
      record,
      accessRulesFor(accessByLookup(record.resource)).fieldVisibleIf(field),
      'unrestricted',
    );
  }

  #field(record: ReadSet, field: Field | undefined, outer: RecordView): void {
    if (field === undefined) return;
    if (outer === 'caller') this.#fieldPolicy(record, field);
    if (field.kind === 'attribute') record.attributes.add(field);
    if (field.kind !== 'calculation' && field.kind !== 'aggregate') return;
    const view = outer === 'caller' && !field.authorize ? 'unrestricted' : outer;
    if (field.kind === 'calculation') return this.#over(record, field.expr, view);
    this.hasSearch = true;
    const end = this.follow(record, field.path.flatMap(hopsOf), view);
    this.#field(end, field.field, view);
    if (field.filter)
      this.#expression(field.filter, { levels: [end, record], old: end, new: end }, view);
    if (field.operator !== 'first' && field.operator !== 'list') return;
    this.#sort(end, field.sort.length > 0 ? field.sort : (field.path.at(-1)?.sort ?? []), view);
  }

  #sort(record: ReadSet, terms: readonly SortTerm[], view: RecordView): void {
    for (const { path, field } of terms) {
      this.#field(this.follow(record, path.flatMap(hopsOf), view), field, view);
    }
  }
}

function subjectIn(subjects: SubjectReadSets, subject: RecordSubject): ReadSet {
  if (typeof subject === 'string') return subjects[subject];
  return defined(subjects.levels[subject], 'an outer record');
}
