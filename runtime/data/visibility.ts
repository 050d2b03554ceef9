import { AshlarError } from '../errors/ashlar-error.js';
import { and, TRUE } from '../expression/build.js';
import { holds } from '../expression/evaluate.js';
import type { PlanProbe } from '../expression/sql/sql-dialect.js';
import type { Expr } from '../expression/tree.js';
import type { Field, Resource } from '../model/resource.js';
import type { AccessPath } from '../policy/access-path.js';
import { accessRulesFor, scopesOf, type AccessRules } from '../policy/access-rules.js';
import { certainly } from '../policy/reduce.js';
import { withholdIfPrivate } from './resolve/privacy.js';
import { tenantCondition } from './tenant.js';

/**
 * Which records and fields a query sees.
 * - `caller`: what the primary read hides does not exist, and hidden fields are null.
 * - `unrestricted`: only the tenant and the scopes apply.
 * - `all_parents`: the same, but a `belongs_to` always leads to its record.
 * - `raw`: every row.
 */
export type RecordView = 'caller' | 'unrestricted' | 'all_parents' | 'raw';

/**
 * What a caller may see of one resource's records, as conditions. Every query carries one, so a
 * data layer only evaluates conditions, and never works out the tenant or the policies itself.
 */
export class RecordVisibility {
  readonly resource: Resource;
  /** The condition that the record is the tenant's. Evaluating it throws if a needed tenant is missing. */
  readonly tenant: Expr;
  /** The resource's scopes, which read only the record's attributes. */
  readonly scopes: Expr;
  /** The read action's filter and the policies. They read other records in the unrestricted view. */
  readonly policies: Expr;
  readonly #rules: AccessRules;
  /** Whether policies and field policies apply. */
  readonly #isRestricted: boolean;

  constructor(
    readonly accessPath: AccessPath,
    readonly view: RecordView,
    readonly system: boolean,
  ) {
    const rules = (this.#rules = accessRulesFor(accessPath));
    const resource = (this.resource = accessPath.resource);
    this.#isRestricted = view === 'caller' && !system;
    this.tenant = view === 'raw' ? TRUE : tenantCondition(resource, system);
    this.scopes = view === 'raw' ? TRUE : view === 'caller' ? rules.scopes : scopesOf(resource);
    this.policies =
      view === 'caller' ? and([rules.actionFilter, system ? TRUE : rules.filter]) : TRUE;
  }

  /** Returns the condition under which the caller sees that field of a record. */
  fieldVisibleIf(field: Field): Expr {
    return this.#isRestricted ? this.#rules.fieldVisibleIf(field) : TRUE;
  }

  /**
   * Returns the condition that a runtime policy must check on each fetched record. It is undefined
   * if there is no such policy, or if the actor alone decides.
   */
  runtimeCondition(ask: PlanProbe): Expr | undefined {
    const { allowed, possible, hasRuntimePolicy } = this.#rules;
    if (!this.#isRestricted || !hasRuntimePolicy) return undefined;
    const certain = certainly(allowed);
    return ask((bindings) => holds(possible, bindings) && !holds(certain, bindings))
      ? allowed
      : undefined;
  }

  /** Throws if a runtime policy would have to check records that a query only passes through. */
  refuseRuntimePolicy(ask: PlanProbe): void {
    if (this.runtimeCondition(ask) === undefined) return;
    const message = `A runtime policy judges each ${this.resource.name}, so no filter, sort, count or aggregate can reach them.`;
    throw new AshlarError(withholdIfPrivate({ code: 'invalid_query', message }, this.resource));
  }
}

type VisibilityByView = Partial<Record<RecordView, RecordVisibility>>;
const cache = new WeakMap<AccessRules, { system: VisibilityByView; caller: VisibilityByView }>();

/** Returns the one visibility of that access path and view. */
export function visibilityOf(
  accessPath: AccessPath,
  view: RecordView,
  system: boolean,
): RecordVisibility {
  const rules = accessRulesFor(accessPath);
  let known = cache.get(rules);
  if (known === undefined) cache.set(rules, (known = { system: {}, caller: {} }));
  return ((system ? known.system : known.caller)[view] ??= new RecordVisibility(
    accessPath,
    view,
    system,
  ));
}

/**
 * Returns the view inside an aggregate or calculation: that of its user, unless it has `authorize:
 * false`.
 */
export function viewWithin(field: { readonly authorize: boolean }, view: RecordView): RecordView {
  return field.authorize || view !== 'caller' ? view : 'unrestricted';
}
