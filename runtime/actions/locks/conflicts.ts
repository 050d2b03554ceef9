import { hopsOf, labelOf, relationshipsAlong, type Hop } from '../../policy/hops.js';
import type { WitnessSearch } from '../../data/locking.js';
import type { RecordView } from '../../data/visibility.js';
import { and, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { attributesSetBy } from '../../model/action-inputs.js';
import type { Action, Rule, WriteAction } from '../../model/action.js';
import { sameAttributes } from '../../model/foreign-key.js';
import type { Model } from '../../model/model.js';
import type { Attribute, BelongsTo, Relationship, Resource } from '../../model/resource.js';
import { accessByAction, accessByLookup, type AccessPath } from '../../policy/access-path.js';
import { accessRulesFor, scopesOf } from '../../policy/access-rules.js';
import { mapAtoms } from '../../policy/reduce.js';
import { expressionsOf } from '../write/analysis.js';
import { ReadCollector, RECORD_VERSIONS, type ReadSet, type RecordVersion } from './read-set.js';

/** The part of a `ReadSet` that some action can change, and that therefore has to be locked. */
export interface LockTree {
  readonly attributes: readonly Attribute[];
  /**
   * Whether the record can gain children that are read. An exclusive lock on it keeps new children
   * out.
   */
  readonly isExclusive: boolean;
  readonly links: readonly { readonly hop: Hop; readonly tree: LockTree }[];
}

/** What to lock from each version of the record. It is empty if nothing that is read can change. */
export type LockPlan = readonly { readonly version: RecordVersion; readonly tree: LockTree }[];

/** How to keep an `exists` true by locking one witness: a chain of records that satisfies it. */
export interface WitnessPlan {
  /** The parents on the way to the records that are searched. */
  readonly parents: LockPlan;
  readonly search: WitnessSearch;
}

/**
 * What one action locks besides its own record. It differs between the system and other callers.
 */
export interface ActionLocks {
  readonly locksOthers: boolean;
  /** The resources whose records it may lock exclusively, which may include its own. */
  readonly exclusive: ReadonlySet<Resource>;
  /** The hops from its record to the parents that it may lock. */
  readonly parents: readonly Hop[];
  /** The references whose target must stay visible until the commit. */
  readonly references: ReadonlySet<BelongsTo>;
}

const analyses = new WeakMap<Model, ConflictAnalysis>();

/** Returns the cached analysis of a model. */
export function conflictAnalysisOf(model: Model): ConflictAnalysis {
  let analysis = analyses.get(model);
  if (analysis === undefined) analyses.set(model, (analysis = new ConflictAnalysis(model)));
  return analysis;
}

/**
 * Works out from a model which of the records that a rule reads some action can change.
 *
 * Only the reader of a record takes a lock for it. A writer already holds the row that it changes,
 * and the check of its foreign key conflicts with an exclusive lock on the parent. So a write whose
 * rules read no other record costs nothing more, and cascades and imports need no care.
 */
export class ConflictAnalysis {
  readonly #changeable = new Set<Attribute>();
  readonly #removable = new Set<Resource>();
  readonly #plans = { caller: new WeakMap<Expr, LockPlan>(), other: new WeakMap<Expr, LockPlan>() };
  readonly #witnesses = new WeakMap<Expr, WitnessPlan | undefined>();
  readonly #actions = new WeakMap<WriteAction, Map<Relationship | boolean, ActionLocks>>();
  readonly #hideable = {
    system: new Map<Resource, boolean>(),
    caller: new Map<Resource, boolean>(),
  };
  #hops?: readonly Hop[];
  #shared?: ReadonlySet<Resource>;

  constructor(private readonly model: Model) {
    for (const [resource, action] of writeActionsIn(model)) this.#addEffects(resource, action);
    const links = [...model.resources.values()].flatMap(parentLinksOf);
    // A loop over a set also visits what is added to it, so this follows cascades to their end.
    for (const parent of this.#removable) {
      for (const { source, target, attributes, onDelete } of links) {
        if (target !== parent) continue;
        if (onDelete === 'cascade') this.#removable.add(source);
        if (onDelete === 'nullify') for (const each of attributes) this.#changeable.add(each);
      }
    }
  }

  /**
   * Plans the locks under which the expression keeps its value. Only the filter of a bulk write
   * uses the caller's view.
   */
  planFor(resource: Resource, expr: Expr, view: RecordView = 'unrestricted'): LockPlan {
    const plans = this.#plans[view === 'caller' ? 'caller' : 'other'];
    let plan = plans.get(expr);
    if (plan === undefined) {
      plans.set(expr, (plan = this.#plan(new ReadCollector(resource).add(expr, view))));
    }
    return plan;
  }

  /** Plans the cheaper way to keep an atom true, if it is an `exists` that can have a witness. */
  witnessFor(resource: Resource, atom: Expr): WitnessPlan | undefined {
    if (!this.#witnesses.has(atom)) this.#witnesses.set(atom, this.#planWitness(resource, atom));
    return this.#witnesses.get(atom);
  }

  /** Describes what the action locks. `via` is the relationship that manages the records. */
  locksOf(
    resource: Resource,
    action: WriteAction,
    isSystem: boolean,
    via?: Relationship,
  ): ActionLocks {
    let known = this.#actions.get(action);
    if (known === undefined) {
      this.#actions.set(action, (known = new Map<Relationship | boolean, ActionLocks>()));
    }
    const key = isSystem || (via ?? false);
    let locks = known.get(key);
    if (locks === undefined) {
      known.set(key, (locks = this.#describeAction(resource, action, isSystem, via)));
    }
    return locks;
  }

  /** Whether some write takes shared locks on records of the resource. */
  isShared(resource: Resource): boolean {
    this.#shared ??= new Set([
      ...this.#hopsOfAllRules().map(({ target }) => target),
      ...writeActionsIn(this.model).flatMap(([source, action]) =>
        [...this.locksOf(source, action, false).references].map(({ target }) => target),
      ),
    ]);
    return this.#shared.has(resource);
  }

  /** Whether some write can hide a record of the resource from the system, or from other callers. */
  canBeHidden(resource: Resource, isSystem: boolean): boolean {
    const known = this.#hideable[isSystem ? 'system' : 'caller'];
    let answer = known.get(resource);
    if (answer === undefined) {
      const condition = visibilityCondition(accessByLookup(resource), 'caller', isSystem);
      const reads = new ReadCollector(resource).add(condition, 'unrestricted');
      answer = this.#readsChangeable(reads.versions.record) || this.#plan(reads).length > 0;
      known.set(resource, answer);
    }
    return answer;
  }

  #addEffects(resource: Resource, action: WriteAction): void {
    for (const rule of action.rules) {
      if (rule.kind === 'manage' && 'inverse' in rule.relationship) {
        for (const each of rule.relationship.inverse.attributes) this.#changeable.add(each);
      }
    }
    if (action.type === 'create') return;
    if (action.type === 'destroy' && !action.soft) return void this.#removable.add(resource);
    const set = action.rules.flatMap((rule) => attributesSetBy(resource, rule));
    const version = action.type === 'update' ? (action.optimisticLock ?? []) : [];
    for (const attribute of [...action.accept.values(), ...set].concat(version)) {
      if (!attribute.primaryKey) this.#changeable.add(attribute);
    }
  }

  #plan({ versions }: ReadCollector): LockPlan {
    return RECORD_VERSIONS.flatMap((version) => {
      const tree = this.#prune(versions[version]);
      return isEmpty(tree) ? [] : { version, tree };
    });
  }

  #prune({ attributes, links }: ReadSet): LockTree {
    return {
      attributes: [...attributes],
      isExclusive: links.some(({ hop }) => this.#canGain(hop)),
      links: links.flatMap(({ hop, reads }) => {
        const tree = this.#prune(reads);
        const canChange = this.#removable.has(reads.resource) || this.#readsChangeable(reads);
        return canChange || !isEmpty(tree) ? { hop, tree } : [];
      }),
    };
  }

  #readsChangeable({ attributes }: ReadSet): boolean {
    return [...attributes].some((attribute) => this.#changeable.has(attribute));
  }

  #canGain(hop: Hop): boolean {
    if (hop.toParent) return false;
    const canBeCreated = [...hop.target.actions.values()].some(({ type }) => type === 'create');
    return canBeCreated || hop.to.some((attribute) => this.#changeable.has(attribute));
  }

  #planWitness(resource: Resource, atom: Expr): WitnessPlan | undefined {
    if (atom.kind !== 'quantifier' || atom.operator !== 'exists') return undefined;
    if (this.planFor(resource, atom).length === 0) return undefined;
    const { subject, path, condition = TRUE } = atom;
    const start = typeof subject === 'number' ? 'record' : subject;
    const hops = relationshipsAlong(resource, path).flatMap(hopsOf);
    const turn = hops.findIndex(({ toParent }) => !toParent);
    const [toParent, toChildren] = [hops[turn - 1], hops[turn]];
    if (toChildren === undefined) return undefined;

    // One statement locks the chain, so everything that the condition reads must be joined to it.
    const chain = new ReadCollector(resource);
    const end = chain.follow(chain.versions[start], hops, 'unrestricted');
    const linkCount = () => RECORD_VERSIONS.flatMap((each) => chain.versions[each].links).length;
    chain.add(condition, 'unrestricted', end);
    if (chain.hasSearch || linkCount() > 1) return undefined;

    const parents = new ReadCollector(resource);
    parents.follow(parents.versions[start], hops.slice(0, turn), 'unrestricted');
    // Siblings hold the same foreign key, so their shared parent is left out of the chain.
    const joined =
      toParent && sameAttributes(toParent.to, toChildren.from)
        ? hops.toSpliced(turn - 1, 2, { ...toChildren, from: toParent.from })
        : hops;
    return { parents: this.#plan(parents), search: { resource, start, hops: joined, condition } };
  }

  #describeAction(
    resource: Resource,
    action: WriteAction,
    isSystem: boolean,
    via: Relationship | undefined,
  ): ActionLocks {
    const conditions = conditionsOf(resource, action, isSystem, via);
    const values = action.rules.flatMap(valuesComputedBy);
    const plans = values.map((value) => this.planFor(resource, value));
    let hasWitness = false;
    for (const [atom, isPositive] of conditions.flatMap((each) => [...atomPolarities(each)])) {
      const witness = isPositive ? this.witnessFor(resource, atom) : undefined;
      hasWitness ||= witness !== undefined;
      plans.push(witness?.parents ?? this.planFor(resource, atom));
    }
    const trees = plans.flat().map(({ tree }) => tree);
    const exclusive = new Set(trees.flatMap((tree) => exclusiveIn(resource, tree)));
    if (action.rules.some(replacesChildren)) exclusive.add(resource);
    const hops = trees.flatMap(({ links }) => links.map(({ hop }) => hop));
    const parents = new Map(hops.filter(({ toParent }) => toParent).map((hop) => [hop.from, hop]));
    const readsOthers = hasWitness || trees.length > 0;
    // If no rule searches for these children, a write that overlaps the hiding of its parent can
    // always be taken to have come first, so the parent needs no lock.
    const references = parentLinksOf(resource).filter(
      (link) => (readsOthers || this.#isSearched(link)) && this.canBeHidden(link.target, isSystem),
    );
    return {
      locksOthers: readsOthers || references.length > 0,
      exclusive,
      parents: [...parents.values()],
      references: new Set(references),
    };
  }

  /** Whether any write reads a parent's children across that link. */
  #isSearched({ attributes }: BelongsTo): boolean {
    return this.#hopsOfAllRules().some(
      (hop) => !hop.toParent && sameAttributes(hop.to, attributes),
    );
  }

  #hopsOfAllRules(): readonly Hop[] {
    return (this.#hops ??= writeActionsIn(this.model).flatMap(([resource, action]) => {
      const reads = new ReadCollector(resource);
      const conditions = conditionsOf(resource, action, false);
      for (const expr of [...conditions, ...action.rules.flatMap(valuesComputedBy)]) {
        reads.add(expr, 'unrestricted');
      }
      for (const { relationship } of action.rules.filter(replacesChildren)) {
        reads.follow(reads.versions.record, hopsOf(relationship), 'unrestricted');
      }
      return RECORD_VERSIONS.flatMap((version) => hopsIn(reads.versions[version]));
    }));
  }
}

/**
 * Returns the condition under which a record is visible in that view, when it is reached by that
 * path.
 */
export function visibilityCondition(
  accessPath: AccessPath,
  view: RecordView,
  isSystem: boolean,
): Expr {
  if (view === 'raw') return TRUE;
  if (view === 'unrestricted') return scopesOf(accessPath.resource);
  const { scopes, actionFilter, allowed } = accessRulesFor(accessPath);
  return and([scopes, actionFilter, isSystem ? TRUE : allowed]);
}

/**
 * Maps each atom of a condition to whether it is positive, which means that its being true can only
 * help the whole to be true.
 */
export function atomPolarities(condition: Expr): Map<Expr, boolean> {
  const atoms = new Map<Expr, boolean>();
  mapAtoms(condition, (atom, isPositive) => {
    if (atom.kind !== 'literal') atoms.set(atom, isPositive && atoms.get(atom) !== false);
    return atom;
  });
  return atoms;
}

/** Lists the distinct conditions of the resource's field policies. */
export function fieldConditionsOf(resource: Resource, via?: Relationship): Expr[] {
  if (resource.fieldPolicies.length === 0) return [];
  const rules = accessRulesFor(accessByLookup(resource, via && [labelOf(via)]));
  return [...new Set([...resource.fields.values()].map((field) => rules.fieldVisibleIf(field)))];
}

/** Lists the conditions that must hold for the action to proceed, and to see all of its record. */
function conditionsOf(
  resource: Resource,
  action: WriteAction,
  isSystem: boolean,
  via?: Relationship,
): Expr[] {
  const path = via && [labelOf(via)];
  const conditions = action.rules.flatMap((rule) => (rule.kind === 'check' ? rule.condition : []));
  if (!isSystem) conditions.push(accessRulesFor(accessByAction(resource, action, path)).allowed);
  if (action.type === 'create') return conditions;
  conditions.push(
    visibilityCondition(accessByLookup(resource, path, action.read), 'caller', isSystem),
  );
  return isSystem ? conditions : [...conditions, ...fieldConditionsOf(resource, via)];
}

/**
 * Lists the expressions of a rule whose value must stay the same, as opposed to conditions that
 * need only stay true.
 */
function valuesComputedBy(rule: Rule): Expr[] {
  const values = rule.kind === 'check' ? [rule.when] : [...expressionsOf(rule)];
  if (rule.kind === 'manage' && rule.source.kind === 'value') values.push(rule.source.value);
  if (rule.kind === 'run') values.push(rule.input, rule.key, rule.tenant);
  return values.filter((value) => value !== undefined);
}

function replacesChildren(rule: Rule): rule is Extract<Rule, { kind: 'manage' }> {
  if (rule.kind !== 'manage') return false;
  return rule.relationship.form !== 'belongs_to' && rule.onMissing !== 'ignore';
}

function isEmpty({ isExclusive, links }: LockTree): boolean {
  return !isExclusive && links.length === 0;
}

function exclusiveIn(resource: Resource, { isExclusive, links }: LockTree): Resource[] {
  const further = links.flatMap(({ hop, tree }) => exclusiveIn(hop.target, tree));
  return isExclusive ? [resource, ...further] : further;
}

function hopsIn({ links }: ReadSet): Hop[] {
  return links.flatMap(({ hop, reads }) => [hop, ...hopsIn(reads)]);
}

function parentLinksOf({ relationships }: Resource): BelongsTo[] {
  return relationships.filter((each) => each.form === 'belongs_to');
}

function writeActionsIn({ resources }: Model): [Resource, WriteAction][] {
  const isWrite = (action: Action) => action.type !== 'read' && action.type !== 'generic';
  return [...resources.values()].flatMap((resource) =>
    [...resource.actions.values()]
      .filter(isWrite)
      .map((action): [Resource, WriteAction] => [resource, action]),
  );
}
