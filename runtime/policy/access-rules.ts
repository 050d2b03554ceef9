import { and, FALSE, TRUE } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import type { Field, Resource } from '../model/resource.js';
import { specialize, type AccessPath } from './access-path.js';
import { isGuard, policiesToCondition } from './condition.js';
import {
  allParentsInterpretation,
  givenLinksInterpretation,
  withoutRecord,
  type PolicyInterpretation,
} from './interpretations.js';
import { possibly } from './reduce.js';

/**
 * A resource's policies, scopes and action filter for one access path, as conditions. Each is built
 * once.
 */
export class AccessRules {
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
  readonly interpretations: readonly PolicyInterpretation[];
  /** A condition on the actor alone, which is false if no record could be allowed. */
  readonly possible: Expr;
  /** The part of `allowed` that hides records. The rest refuses the whole request. */
  readonly filter: Expr;
  /** Whether a runtime policy has to check each fetched record. */
  readonly hasRuntimePolicy: boolean;
  /** The read action's own filter. */
  readonly actionFilter: Expr;
  /** The resource's scopes, except those that the action lifts. */
  readonly scopes: Expr;
  readonly #fields = new Map<string, Expr>();
  readonly #fieldsByEntries = new Map<string, Expr>();

  constructor(readonly accessPath: AccessPath) {
    const { resource, action } = accessPath;
    const policies = action === undefined ? [] : resource.policies;
    const read = action?.type === 'read' ? action : undefined;
    const options = { specialize: (expr: Expr) => specialize(expr, accessPath) };
    this.written = policiesToCondition(policies, options);
    const judged = action?.type === 'generic' ? withoutRecord(this.written) : this.written;
    const givenLinks = givenLinksInterpretation(accessPath, judged);
    this.declared = withInterpretation(judged, givenLinks);
    const allParents = allParentsInterpretation(resource, this.declared);
    this.allowed = withInterpretation(this.declared, allParents);
    this.interpretations = [givenLinks, allParents].filter(
      (interpretation) => interpretation !== undefined,
    );
    this.possible = possibly(this.declared);
    this.hasRuntimePolicy = policies.some(
      ({ accessType, when }) =>
        accessType === 'runtime' && and(when.map(({ expr }) => options.specialize(expr))) !== FALSE,
    );
    this.filter = this.hasRuntimePolicy
      ? withAllParents(resource, policiesToCondition(policies, { ...options, skipRuntime: true }))
      : this.allowed;
    this.actionFilter = specialize(read?.filter ?? TRUE, accessPath);
    this.scopes = scopesOf(resource, read?.unscoped);
  }

  /**
   * Returns the condition under which the caller sees that field. Fields with the same policies
   * share one condition.
   */
  fieldVisibleIf(field: Field): Expr {
    return memoize(this.#fields, field.name, () => this.#fieldCondition(field));
  }

  #fieldCondition(field: Field): Expr {
    const { resource } = this.accessPath;
    const isLink = field.kind === 'relationship' && field.form === 'belongs_to';
    if (isLink && field.attributes.length > 1) {
      return and(field.attributes.map((attribute) => this.#fieldCondition(attribute)));
    }
    const held = isLink ? field.attribute : field;
    if (held.kind === 'attribute' && held.primaryKey) return TRUE;
    if (held.private && held.kind !== 'relationship' && resource.privateFields === 'show') {
      return TRUE;
    }
    const named = resource.fieldPolicies.map(({ fields }) => fields.has(field.name));
    const entries = resource.fieldPolicies.filter((_, index) => named[index]);
    return memoize(this.#fieldsByEntries, named.join(), () =>
      withAllParents(
        resource,
        policiesToCondition(entries, {
          specialize: (expr) => specialize(expr, this.accessPath),
          allowByDefault: entries.every((entry) => entry.bypass || isGuard(entry)),
        }),
      ),
    );
  }
}

function withInterpretation(
  condition: Expr,
  interpretation: PolicyInterpretation | undefined,
): Expr {
  return interpretation ? and([condition, interpretation.adapt(condition)]) : condition;
}

function withAllParents(resource: Resource, condition: Expr): Expr {
  return withInterpretation(condition, allParentsInterpretation(resource, condition));
}

/** Returns the resource's scopes as one condition, without those named in `lifted`. */
export function scopesOf(resource: Resource, lifted: readonly string[] = []): Expr {
  return and([...resource.scopes].flatMap(([name, scope]) => (lifted.includes(name) ? [] : scope)));
}

// The keys are the frozen model's own objects, so the entries are collected with that model.
// The resource is one of them, since a migration's copy of a resource shares its actions but not its policies.
const cache = new WeakMap<Resource, WeakMap<object, Map<string, AccessRules>>>();

export function accessRulesFor(accessPath: AccessPath): AccessRules {
  const { resource, action, via, hasOwnArguments } = accessPath;
  let ofResource = cache.get(resource);
  if (ofResource === undefined) cache.set(resource, (ofResource = new WeakMap()));
  let ofOwner = ofResource.get(action ?? resource);
  if (ofOwner === undefined)
    ofResource.set(action ?? resource, (ofOwner = new Map<string, AccessRules>()));
  const key = hasOwnArguments && via.length === 0 ? '' : `${hasOwnArguments} ${via.join()}`;
  return memoize(ofOwner, key, () => new AccessRules(accessPath));
}

function memoize<T>(map: Map<string, T>, key: string, make: () => T): T {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = make()));
  return value;
}
