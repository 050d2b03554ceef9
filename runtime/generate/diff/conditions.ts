import { and, FALSE, literal, not, or, TRUE } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { BOOLEAN, INTEGER } from '../../expression/types.js';
import type { Action, ManageChange, Rule } from '../../model/action.js';
import type { Policy } from '../../model/policy.js';
import type { Reactor } from '../../model/reactor.js';
import type { Field, Relationship, Resource } from '../../model/resource.js';
import { accessByAction, accessByLookup, type AccessPath } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { nodesIn } from '../../policy/analysis/policy-owner.js';
import { codeCheckOf } from '../../policy/condition.js';
import { mapAtoms, reduceCondition } from '../../policy/reduce.js';
import type { ConditionScope, Propositions } from './propositions.js';
import type { AppVersion, MatchedVersions } from './versions.js';

/** One action in one version, with the relationship through which a request reached it, if any. */
export interface ActionRoute {
  readonly scope: ConditionScope;
  readonly resource: Resource;
  readonly action: Action;
  readonly via?: Relationship;
}

/**
 * Builds the formula for when a caller can do something in one version. The formula holds
 * everything that restricts the caller: policies, the read's filter, scopes, the tenant, `expose`
 * and `private`.
 */
export class AccessConditions {
  readonly #versions: MatchedVersions;
  readonly #propositions: Propositions;
  /** The relationships that `accessing_from` names in either version. */
  readonly #hops: ReadonlySet<string>;
  /**
   * This is true when the caller is the app's code or a reactor. Those can reach what is private or
   * not exposed.
   */
  readonly #calledFromCode: Expr;

  constructor(versions: MatchedVersions, propositions: Propositions, hops: ReadonlySet<string>) {
    this.#versions = versions;
    this.#propositions = propositions;
    this.#hops = hops;
    this.#calledFromCode = not(propositions.opaque('the call comes over the network'));
  }

  /**
   * Gives the condition for an operation on a reactor's runs. `demanded` is what the reactor's
   * policies require for it.
   */
  allowedOnRuns(
    version: AppVersion,
    { expose, policies }: Pick<Reactor, 'expose' | 'policies'>,
    demanded: Expr,
  ): Expr {
    const allowed = this.#translate(demanded, { version, records: [] }, policies);
    return and([expose ? TRUE : this.#calledFromCode, allowed]);
  }

  /** Gives the condition under which the action may run on a record. */
  allowed(route: ActionRoute): Expr {
    const { scope, resource, action, via } = route;
    if (via && resource.primary[action.type as keyof Resource['primary']] !== action) return FALSE;
    const hops = via ? [hopName(via)] : [];
    const rules = accessRulesFor(accessPathOf(route));
    const finding =
      'read' in action ? accessRulesFor(accessByLookup(resource, hops, action.read)) : undefined;
    const reading = action.type === 'read' ? rules : finding;
    const conditions = [
      rules.allowed,
      finding?.allowed ?? TRUE,
      reading?.actionFilter ?? TRUE,
      reading?.scopes ?? TRUE,

      tenantCondition(resource),
    ];
    const reached = via
      ? this.#reaches(via, action, scope, [via])
      : action.expose
        ? TRUE
        : this.#calledFromCode;
    const isKept = this.#propositions.translate(withinLimit(via), scope);
    const isMember =
      action.type !== 'create' && via?.target === resource && via.filter
        ? this.#propositions.translate(via.filter, {
            ...scope,
            records: [...scope.records, { resource: via.source, label: 'outer' }],
          })
        : TRUE;
    return and([
      reached,
      this.#translate(and(conditions), scope, resource.policies),
      isMember,
      isKept,
    ]);
  }

  /**
   * Gives the condition under which a caller can follow the relationship from some record, by an
   * include or a nested write.
   */
  #reaches(
    via: Relationship,
    action: Action,
    { version }: ConditionScope,
    path: readonly Relationship[],
  ): Expr {
    const { source } = via;
    const label = path.map((each) => this.#versions.idOf(each)).join('<');
    const scope = { ...scopeOf(version, source, label), prefix: source.name };
    const manages = ({ rules }: Action) =>
      rules.some(
        (rule) => rule.kind === 'manage' && rule.relationship === via && mayRun(rule, action),
      );
    const leadsOn = action.type === 'read' ? (each: Action) => each.type === 'read' : manages;
    const further = [...version.model.resources.values()]
      .flatMap(({ relationships }) => relationships)
      .filter(
        (each) => each.target === source && this.#hops.has(hopName(each)) && !path.includes(each),
      );
    const ways = [...source.actions.values()].filter(leadsOn).flatMap((each) => {
      const route = { scope, resource: source, action: each };
      const visible = (from: ActionRoute) =>
        action.type === 'read' ? this.visible(from, via) : TRUE;
      const deeper = further.map((hop) => {
        // Paths are followed for two hops. Beyond that, only the policies of this record are
        // counted.
        const arrival = { ...route, via: hop };
        const allowed = this.#translate(
          accessRulesFor(accessPathOf(arrival)).allowed,
          scope,
          source.policies,
        );
        const reached = path.length < 2 ? this.#reaches(hop, each, scope, [...path, hop]) : TRUE;
        return and([reached, allowed, visible(arrival)]);
      });
      return [and([this.allowed(route), visible(route)]), ...deeper];
    });
    return or(ways);
  }

  /** Gives the condition under which a record that the read returns shows the field. */
  visible(route: ActionRoute, field: Field): Expr {
    const { resource, scope } = route;
    const isOffered = field.kind === 'relationship' || resource.privateFields !== 'hide';
    const exists = field.private ? (isOffered ? this.#calledFromCode : FALSE) : TRUE;
    const shown = this.#translate(
      accessRulesFor(accessPathOf(route)).fieldVisibleIf(field),
      scope,
      resource.fieldPolicies,
    );
    return and([exists, shown, this.#derivation(field, resource, scope.version)]);
  }

  /**
   * Accounts for a derived field that reads data which the caller may not. When its definition
   * changes, it may reveal something new.
   */
  #derivation(field: Field, resource: Resource, version: AppVersion): Expr {
    if (field.kind === 'attribute' || field.kind === 'relationship') return TRUE;
    const pair = this.#versions.pairOf<Field>(field);
    const isUnrestricted = (each: Field) => 'authorize' in each && !each.authorize;
    if (pair.before && pair.after && isUnrestricted(pair.before) !== isUnrestricted(pair.after)) {
      return isUnrestricted(field)
        ? TRUE
        : not(this.#propositions.opaque('its sources are hidden from them'));
    }
    const readsMore =
      isUnrestricted(field) || field.kind === 'code' || readsPrivate(field, version);
    if (!readsMore || !pair.before || !pair.after) return TRUE;
    return this.#propositions.opaque(
      'its value is computed anew',
      this.#propositions.definitionOf(field, resource, version),
    );
  }

  /**
   * Lists what the action's input can do to a field. Each key is a verb such as `set`, and each
   * value is its condition.
   */
  writeConditions({ action, scope }: ActionRoute, field: Field): Map<string, Expr> {
    const ways = new Map<string, Expr>();
    if (!('accept' in action)) return ways;
    const exists = field.private ? this.#calledFromCode : TRUE;
    if (field.kind === 'attribute' && action.accept.has(field.name)) ways.set('set', exists);
    if (
      field.kind === 'relationship' &&
      field.form === 'belongs_to' &&
      !field.authorize &&
      field.attributes.some(({ name }) => action.accept.has(name))
    ) {
      ways.set(
        'point at unreadable records with',
        field.attributes.every((part) => part.private) ? this.#calledFromCode : TRUE,
      );
    }
    for (const rule of action.rules) {
      if (rule.kind !== 'manage' || rule.relationship !== field) continue;
      const applies = and([exists, this.#propositions.translate(rule.when ?? TRUE, scope)]);
      for (const effect of [rule.onLookup, rule.onNoMatch, rule.onMatch, rule.onMissing]) {
        if (effect === 'ignore' || effect === 'error') continue;
        ways.set(effect, or([ways.get(effect) ?? FALSE, applies]));
      }
    }
    return ways;
  }

  /** Simplifies a formula for a request that gives the field a new value. */
  assumingChanged(formula: Expr, field: Field | undefined): Expr {
    return reduceCondition(formula, (atom) => {
      const written = this.#propositions.of(atom)?.written;
      return (written?.kind === 'write' && written.attributes[0] === field?.name) || undefined;
    });
  }

  /**
   * Gives the condition under which the action's validations pass. It has its own scope, because
   * validations read the new values and policies read the old ones.
   */
  passesValidations({ scope: { version }, resource, action }: ActionRoute): Expr {
    const scope = scopeOf(version, resource, 'validated');
    const passes = (rule: Rule): Expr => {
      if (rule.kind === 'check') return this.#propositions.translate(rule.condition, scope);
      if (rule.kind === 'validation') {
        return this.#propositions.opaque(
          `run('${rule.code.reference}')`,
          version.fingerprint(rule.code, rule.position),
        );
      }
      if (rule.kind !== 'present' && rule.kind !== 'absent') return TRUE;
      return this.#propositions.opaque(
        `${rule.kind}(${rule.names.join(', ')})`,
        `${rule.atLeast} ${rule.atMost}`,
      );
    };
    return and(
      action.rules.map((rule) =>
        or([not(this.#propositions.translate(rule.when ?? TRUE, scope)), passes(rule)]),
      ),
    );
  }

  /**
   * Translates a condition of policies. A check in code is identified by its file's text, because
   * its position among the policies may change.
   */
  #translate(condition: Expr, scope: ConditionScope, policies: readonly Policy[]): Expr {
    const named = mapAtoms(condition, (atom) => {
      const check = codeCheckOf(policies, atom);
      if (check === undefined) return atom;
      const key = `${scope.records[0]?.label} ${scope.version.fingerprint(check.code, check.position)}`;
      return this.#propositions.opaque(`run('${check.code.reference}')`, key);
    });
    return this.#propositions.translate(named, scope);
  }
}

export function scopeOf(version: AppVersion, resource: Resource, label = ''): ConditionScope {
  return { version, records: [{ resource, label }] };
}

export function hopName({ source, name }: Relationship): string {
  return `${source.name}.${name}`;
}

/** Expresses a relationship's limit as a comparison, so that a higher limit is seen to include a lower one. */
function withinLimit(via: Relationship | undefined): Expr {
  if (via?.limit === undefined) return TRUE;
  const terms = via.sort.map(
    ({ path, field, descending }) =>
      (descending ? '-' : '') + [...path, field].map(({ name }) => name).join('.'),
  );
  const left: Expr = {
    kind: 'variable',
    type: INTEGER,
    root: `its place by ${terms.join()}`,
    path: [],
  };
  return { kind: 'compare', type: BOOLEAN, operator: '<', left, right: literal(via.limit + 1) };
}

function accessPathOf({ resource, action, via }: ActionRoute): AccessPath {
  if (via === undefined) return accessByAction(resource, action);
  const hops = [hopName(via)];
  return action.type === 'read'
    ? accessByLookup(resource, hops, action)
    : accessByAction(resource, action, hops);
}

/**
 * Tells whether a nested write may run that action. A many-to-many may run any, because relating
 * records creates and destroys join records.
 */
function mayRun(rule: ManageChange, { type }: Action): boolean {
  if (rule.relationship.form === 'many_to_many') return true;
  const effects = [rule.onLookup, rule.onNoMatch, rule.onMatch, rule.onMissing];
  return effects.some((effect) => (effect.endsWith('relate') ? 'update' : effect) === type);
}

/** Expresses a resource's tenancy as a condition. */
function tenantCondition({ tenancy }: Resource): Expr {
  if (tenancy === undefined) return TRUE;
  const { name, type } = tenancy.attribute;
  const left: Expr = { kind: 'field', type, subject: 0, path: [], name };
  const right: Expr = { kind: 'variable', type, root: 'actor', path: [tenancy.from] };
  return { kind: 'compare', type: BOOLEAN, operator: '==', left, right };
}

/**
 * Tells whether a calculation or aggregate may read a private field. It compares names only, so it
 * can give a false yes.
 */
function readsPrivate(field: Field, { model }: AppVersion): boolean {
  const expr =
    field.kind === 'calculation'
      ? field.expr
      : field.kind === 'aggregate'
        ? field.filter
        : undefined;
  const names = nodesIn(expr ?? TRUE).flatMap((node) => (node.kind === 'field' ? [node.name] : []));
  if (field.kind === 'aggregate' && field.field) names.push(field.field.name);
  return [...model.resources.values()].some(({ fields }) =>
    names.some((name) => fields.get(name)?.private),
  );
}
