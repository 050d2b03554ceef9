import { and, FALSE, TRUE } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import type { Field, Resource } from '../model/resource.js';
import { specialize, type Arrival } from './arrival.js';
import { isGuard, policiesToCondition } from './condition.js';
import {
  allParentsReading,
  givenLinksReading,
  withoutRecord,
  type PolicyReading,
} from './readings.js';
import { possibly } from './reduce.js';

/**
 * A resource's policies, scopes and action filter for one access path, as conditions. Each is built
 * once.
 */
export class Rules {
  /**
   * The condition under which the policies authorize a record. Checks written as code are atoms of
   * their own.
   */
  readonly allowed: Expr;
  /**
   * `allowed` for the case that no parent is out of scope. It has each condition once, so it suits
   * explanations and warnings.
   */
  readonly declared: Expr;
  /** The policies as written. `allowed` combines these with each of their `interpretations`. */
  readonly written: Expr;
  readonly readings: readonly PolicyReading[];
  /** A condition on the actor alone, which is false if no record could be allowed. */
  readonly possible: Expr;
  /** The part of `allowed` that hides records. The rest refuses the whole request. */
  readonly filter: Expr;
  /** Whether a runtime policy has to check each fetched record. */
  readonly runtime: boolean;
  /** The read action's own filter. */
  readonly actionFilter: Expr;
  /** The resource's scopes, except those that the action lifts. */
  readonly scopes: Expr;
  readonly #fields = new Map<string, Expr>();
  readonly #fieldsByEntries = new Map<string, Expr>();

  constructor(readonly arrival: Arrival) {
    const { resource, action } = arrival;
    const policies = action === undefined ? [] : resource.policies;
    const read = action?.type === 'read' ? action : undefined;
    const options = { specialize: (expr: Expr) => specialize(expr, arrival) };
    this.written = policiesToCondition(policies, options);
    const judged = action?.type === 'generic' ? withoutRecord(this.written) : this.written;
    const givenLinks = givenLinksReading(arrival, judged);
    this.declared = bothWays(judged, givenLinks);
    const allParents = allParentsReading(resource, this.declared);
    this.allowed = bothWays(this.declared, allParents);
    this.readings = [givenLinks, allParents].filter((reading) => reading !== undefined);
    this.possible = possibly(this.declared);
    this.runtime = policies.some(
      ({ accessType, when }) =>
        accessType === 'runtime' && and(when.map(({ expr }) => options.specialize(expr))) !== FALSE,
    );
    this.filter = this.runtime
      ? withAllParents(resource, policiesToCondition(policies, { ...options, skipRuntime: true }))
      : this.allowed;
    this.actionFilter = specialize(read?.filter ?? TRUE, arrival);
    this.scopes = scopesOf(resource, read?.unscoped);
  }

  /**
   * Returns the condition under which the caller sees that field. Fields with the same policies
   * share one condition.
   */
  field(field: Field): Expr {
    return remembered(this.#fields, field.name, () => this.#fieldCondition(field));
  }

  #fieldCondition(field: Field): Expr {
    const { resource } = this.arrival;
    const isLink = field.kind === 'relationship' && field.form === 'belongs_to';
    const held = isLink ? field.attribute : field;
    if (held.kind === 'attribute' && held.primaryKey) return TRUE;
    if (held.private && held.kind !== 'relationship' && resource.privateFields === 'show') {
      return TRUE;
    }
    const named = resource.fieldPolicies.map(({ fields }) => fields.has(field.name));
    const entries = resource.fieldPolicies.filter((_, index) => named[index]);
    return remembered(this.#fieldsByEntries, named.join(), () =>
      withAllParents(
        resource,
        policiesToCondition(entries, {
          specialize: (expr) => specialize(expr, this.arrival),
          open: entries.every((entry) => entry.bypass || isGuard(entry)),
        }),
      ),
    );
  }
}

function bothWays(condition: Expr, reading: PolicyReading | undefined): Expr {
  return reading ? and([condition, reading.adapt(condition)]) : condition;
}

function withAllParents(resource: Resource, condition: Expr): Expr {
  return bothWays(condition, allParentsReading(resource, condition));
}

/** Returns the resource's scopes as one condition, without those named in `lifted`. */
export function scopesOf(resource: Resource, lifted: readonly string[] = []): Expr {
  return and([...resource.scopes].flatMap(([name, scope]) => (lifted.includes(name) ? [] : scope)));
}

// The keys are the frozen model's own objects, so the entries are collected with that model.
const known = new WeakMap<object, Map<string, Rules>>();

export function rulesFor(arrival: Arrival): Rules {
  const { resource, action, via, ownArguments } = arrival;
  let ofOwner = known.get(action ?? resource);
  if (ofOwner === undefined) known.set(action ?? resource, (ofOwner = new Map<string, Rules>()));
  const key = ownArguments && via.length === 0 ? '' : `${ownArguments} ${via.join()}`;
  return remembered(ofOwner, key, () => new Rules(arrival));
}

function remembered<T>(memory: Map<string, T>, key: string, make: () => T): T {
  let value = memory.get(key);
  if (value === undefined) memory.set(key, (value = make()));
  return value;
}
