import { and, FALSE, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { Action, ReadAction, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { CanOptions, Permission } from '../../model/session.js';
import { accessByAction, accessByLookup } from '../../policy/access-path.js';
import { certainly, possibly } from '../../policy/reduce.js';
import { accessRulesFor } from '../../policy/access-rules.js';
import { Solver } from '../../policy/solver.js';
import { own } from '../../values/json.js';
import { findAction } from '../find.js';
import { get } from '../read/get.js';
import type { Scope } from '../scope.js';
import { tenantOf } from '../tenant.js';
import { dryRun } from '../write/single.js';
import { isRejection } from '../write/errors.js';
import { simulateRequest } from './simulate.js';
import { mayBeRefusedAfterChildren, nestedWriteMayBeRefused } from './nested-writes.js';
import { lookupActionOf, isDenial, findRecordIfAny, refuseUnexpectedId } from './record.js';

export interface CanRequest extends CanOptions {
  readonly resource: Resource;
  readonly action: string;
}

/**
 * Says whether the action would be authorized. It stores nothing, runs no hook and emits no event.
 */
export async function can(scope: Scope, request: CanRequest): Promise<Permission> {
  const { resource } = request;
  const action = findAnyAction(scope, resource, request.action);
  refuseUnexpectedId(resource, action, request.id);
  const { possible } = accessRulesFor(accessByAction(resource, action));
  if (!scope.system && !holds(possible, scope.bindings)) return false;
  try {
    tenantOf(scope, resource);
    if (action.type === 'read') return await canRead(scope, action, request);
    if (action.type !== 'generic') return await canWrite(scope, action, request);
    const { evaluator } = await simulateRequest(scope, resource, action, request.input, undefined);
    return toPermission(await evaluator.simplify(policyCondition(scope, resource, action)));
  } catch (thrown) {
    if (isDenial(thrown)) return false;
    throw thrown;
  }
}

/** Finds an action of any type. For a network caller, one that is not exposed does not exist. */
export function findAnyAction(scope: Scope, resource: Resource, name: string): Action {
  return findAction(scope, resource, resource.actions.get(name)?.type ?? 'read', name);
}

function policyCondition(scope: Scope, resource: Resource, action: Action): Expr {
  return scope.system ? TRUE : accessRulesFor(accessByAction(resource, action)).allowed;
}

function toPermission(condition: Expr): Permission {
  const decided = new Solver().decide(condition);
  return decided === TRUE || (decided === FALSE ? false : 'maybe');
}

async function canRead(scope: Scope, action: ReadAction, request: CanRequest): Promise<Permission> {
  const { resource, id, input } = request;
  const { evaluator, missing } = await simulateRequest(scope, resource, action, input, undefined);
  if (id !== undefined && missing.size === 0) {
    return isAuthorized(get(scope, { resource, id, action: action.name, args: input }));
  }
  const answer = toPermission(await evaluator.simplify(policyCondition(scope, resource, action)));
  if (id !== undefined)
    return answer === false ? false : canGetWithoutArguments(scope, action, request);
  const { hasRuntimePolicy: runtime, filter } = accessRulesFor(accessByAction(resource, action));
  if (action.get) return answer;
  // A list leaves out what the caller may not read. Only a runtime policy refuses it.
  if (!runtime || answer === true) return true;
  return toPermission(await evaluator.simplify(filter)) === false || 'maybe';
}

/**
 * Answers for a get whose arguments are unknown. They matter only if its filter or a policy reads
 * them.
 */
async function canGetWithoutArguments(scope: Scope, action: ReadAction, request: CanRequest) {
  const { resource, id = '' } = request;
  const { allowed: policies, actionFilter } = accessRulesFor(accessByAction(resource, action));
  const readsArguments = someNode(
    and([scope.system ? TRUE : policies, actionFilter]),
    (node) => node.kind === 'variable' && node.root === 'arg',
  );
  if (readsArguments || action.prepare) return 'maybe';
  return (await findRecordIfAny(scope, resource, id, { view: 'caller', action })) !== undefined;
}

async function canWrite(scope: Scope, action: WriteAction, request: CanRequest) {
  const { resource, id, input } = request;
  const lookupAction = lookupActionOf(action);
  const stored =
    id === undefined
      ? undefined
      : await findRecordIfAny(scope, resource, id, { view: 'caller', action: lookupAction });
  const { evaluator, missing } = await simulateRequest(scope, resource, action, input, stored);
  if (id !== undefined && stored === undefined) return false;
  if (scope.system) return true;

  const lacksRecord = lookupAction !== undefined && stored === undefined;
  const visible = lacksRecord
    ? accessRulesFor(accessByLookup(resource, [], lookupAction)).allowed
    : TRUE;
  let answer = toPermission(
    await evaluator.simplify(and([visible, policyCondition(scope, resource, action)])),
  );
  const mayBeGiven = (name: string) => missing.has(name) || own(input ?? {}, name) !== undefined;
  if (answer === true && nestedWriteMayBeRefused(scope, action, mayBeGiven)) answer = 'maybe';
  if (answer === true && mayBeRefusedAfterChildren(scope, resource, action, mayBeGiven))
    answer = 'maybe';
  if (action.type === 'create' && action.upsert && answer !== canUpsertExisting(scope, request)) {
    answer = 'maybe';
  }
  if (answer !== 'maybe' || lacksRecord || missing.size > 0) return answer;
  // No input is missing, so the answer depends on code, nested writes or an upsert. A dry run
  // settles it.
  return isAuthorized(dryRun(scope, { resource, action: action.name, id, input }));
}

/**
 * Answers for an upsert that matches a record. That runs the primary update or, if it updates no
 * fields, a read.
 */
function canUpsertExisting(scope: Scope, { resource, action }: CanRequest): Permission {
  const create = findAction(scope, resource, 'create', action);
  const { update } = resource.primary;
  // The matched record may be archived, or outside the read's filter.
  const {
    actionFilter,
    scopes,
    allowed: visible,
  } = accessRulesFor(accessByLookup(resource, [], update?.read));
  const isRead = create.upsert?.fields?.length === 0;
  if (!isRead && update === undefined) return false;
  const updates = isRead || !update ? TRUE : policyCondition(scope, resource, update);
  const condition = and([actionFilter, scopes, visible, updates]);
  if (holds(certainly(condition), scope.bindings)) return true;
  return holds(possibly(condition), scope.bindings) && 'maybe';
}

/** Says whether the attempt passed the policies. A failed validation still counts as authorized. */
async function isAuthorized(attempt: Promise<unknown>): Promise<boolean> {
  try {
    await attempt;
    return true;
  } catch (thrown) {
    if (!isRejection(thrown)) throw thrown;
    return !isDenial(thrown);
  }
}
