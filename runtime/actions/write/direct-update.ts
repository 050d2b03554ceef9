import { layerOf } from '../../data/layer.js';
import type { PlanProbe } from '../../data/plan-cache.js';
import { tenantCondition } from '../../data/tenant.js';
import { isInTransaction } from '../../data/transactions.js';
import { and, FALSE, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { hasSqlForm, readsRecord, someNode } from '../../expression/walk.js';
import { attributesSetBy } from '../../model/action-inputs.js';
import type { Rule, UpdateAction } from '../../model/action.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { Id } from '../../model/session.js';
import { accessByAction, accessByLookup } from '../../policy/access-path.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { isLocal } from '../../policy/local.js';
import { dependsOnlyOnActor, reduceCondition } from '../../policy/reduce.js';
import type { Values } from '../../values/json.js';
import { parseId } from '../key.js';
import { conflictAnalysisOf, visibilityCondition } from '../locks/conflicts.js';
import type { Scope } from '../scope.js';
import { analyzeAction } from './analysis.js';
import { uncheckedLinksTo } from './cascade.js';
import type { CastEntry } from './cast.js';
import { applyRules } from './changes.js';
import { Changeset } from './changeset.js';
import type { WriteContext } from './context.js';
import { checkIntegrity } from './validations.js';
import { isObserved } from './write-hooks.js';

const NOTHING_HIDDEN: ReadonlySet<string> = new Set();

/** The kinds of node that cannot fail, whatever a record holds. */
const SAFE_KINDS = new Set(['field', 'logic', 'not', 'compare', 'is_null', 'in']);

interface DirectUpdatePlan {
  /** The condition that the caller sees the stored record, and may update it. */
  readonly condition: Expr;
  /** The attributes that the action's changes set. */
  readonly assigned: readonly Attribute[];
  /** The attributes that are set only if another one changes, such as `updated_at`. */
  readonly assignedIfChanged: readonly Attribute[];
}

/**
 * Updates a record with no transaction, by one write that has the policies as its condition. That
 * is possible where neither the new values nor anything after the write needs the old ones.
 *
 * Returns the stored record, or undefined if nothing was written. The caller must then run the
 * ordinary update, which alone decides on errors.
 */
export async function tryDirectUpdate(
  scope: Scope,
  context: WriteContext<UpdateAction>,
  id: Id,
  entry: CastEntry,
): Promise<Values | undefined> {
  const { resource, action, analysis } = context;
  if (needsTransaction(scope, resource)) return undefined;
  const { system, bindings } = scope;
  const plan = scope.plans.get(planDirectUpdate, { resource, action, system }, bindings);
  if (plan === undefined) return undefined;
  const key = parseId(resource, id, scope);
  if (key.by !== resource.primaryKey) return undefined;

  const { condition, assigned, assignedIfChanged } = plan;
  const compared = resource.attributes.filter(
    (each) => entry.given.has(each.name) || assigned.includes(each),
  );
  const written = [...new Set([...compared, ...assignedIfChanged])];
  if (compared.length === 0 || written.some((each) => isLinking(scope, context, each)))
    return undefined;

  const changeset = new Changeset(
    context,
    { ...entry, stored: analysis.blankRecord },
    NOTHING_HIDDEN,
  );
  await applyRules(scope, changeset, [...analysis.rules, ...analysis.rulesIfChanged]);
  checkIntegrity(changeset);
  const { values, errors } = changeset;
  if (errors.length > 0 || written.some(({ name, type }) => type.required && values[name] === null))
    return undefined;
  const update = { resource, condition, written, compared };
  return layerOf(scope, resource).writer.updateIf?.(update, key.values, values);
}

function needsTransaction(scope: Scope, resource: Resource): boolean {
  return (
    isInTransaction(scope) ||
    isObserved(scope, resource) ||
    scope.host.listens('record:updated') ||
    // Its writers must join the row's queue, or those who lock it to read could keep them out.
    conflictAnalysisOf(scope.model).isShared(resource)
  );
}

/** Whether the attribute ties the record to others, so that a new value has to be checked. */
function isLinking(
  { model }: Scope,
  { resource, analysis }: WriteContext,
  attribute: Attribute,
): boolean {
  return (
    attribute.primaryKey ||
    attribute === resource.tenancy?.attribute ||
    analysis.references.some(({ attributes }) => attributes.includes(attribute)) ||
    uncheckedLinksTo(model, resource).some(({ referenced }) => referenced.includes(attribute))
  );
}

function planDirectUpdate(
  { resource, action, system }: { resource: Resource; action: UpdateAction; system: boolean },
  ask: PlanProbe,
): DirectUpdatePlan | undefined {
  // With field policies, the time taken would tell a right guess at a hidden value from a wrong one.
  if (resource.fieldPolicies.length > 0 || action.delegate || action.optimisticLock)
    return undefined;
  if (resource.fillValues || !action.rules.every(setsWithoutReading)) return undefined;

  const permitted = and([
    visibilityCondition(accessByLookup(resource, [], action.read), 'caller', system),
    system ? TRUE : accessRulesFor(accessByAction(resource, action)).allowed,
  ]);
  const forActor = reduceCondition(permitted, (atom) =>
    dependsOnlyOnActor(atom) ? ask((bindings) => holds(atom, bindings)) : undefined,
  );
  if (forActor === FALSE || !testsOnlyStoredRow(resource, forActor)) return undefined;

  const { rules, rulesIfChanged } = analyzeAction(resource, action);
  return {
    condition: and([tenantCondition(resource, system), forActor]),
    assigned: rules.flatMap((rule) => attributesSetBy(resource, rule)),
    assignedIfChanged: rulesIfChanged.flatMap((rule) => attributesSetBy(resource, rule)),
  };
}

function setsWithoutReading(rule: Rule): boolean {
  if (rule.kind !== 'set' || rule.when !== undefined) return false;
  return rule.assignments.every(
    ({ value }) => !readsRecord(value) && !someNode(value, ({ kind }) => kind === 'write'),
  );
}

/**
 * Whether the database can evaluate the condition from the stored row and the caller alone. It must
 * not be able to fail on the row, because the error would reveal a hidden record.
 */
function testsOnlyStoredRow(resource: Resource, condition: Expr): boolean {
  const needsMore = (node: Expr) =>
    node.kind === 'write' ||
    (node.kind === 'field' && node.subject === 'new') ||
    (node.kind === 'variable' && node.root === 'arg') ||
    (!SAFE_KINDS.has(node.kind) && readsRecord(node));
  return isLocal(resource, condition) && hasSqlForm(condition) && !someNode(condition, needsMore);
}
