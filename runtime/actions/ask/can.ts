import { and, FALSE, TRUE } from '../../expression/build.js';
import { holds } from '../../expression/evaluate.js';
import type { Expr } from '../../expression/tree.js';
import { someNode } from '../../expression/walk.js';
import type { Action, ReadAction, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { CanOptions, Permission } from '../../model/session.js';
import { byAction, byLookup } from '../../policy/arrival.js';
import { certainly, possibly } from '../../policy/reduce.js';
import { rulesFor } from '../../policy/rules.js';
import { Solver } from '../../policy/solver.js';
import { own } from '../../values/json.js';
import { findAction } from '../find.js';
import { get } from '../read/get.js';
import type { Scope } from '../scope.js';
import { tenantOf } from '../tenant.js';
import { dryRun } from '../write/dry-run.js';
import { isRefusal } from '../write/refusal.js';
import { foresee } from './foresee.js';
import { mayRefuseAfterChildren, nestedMayRefuse } from './nested.js';
import { finderOf, isDenial, lookUp, refuseUnfitId } from './record.js';

export interface CanRequest extends CanOptions {
  readonly resource: Resource;
  readonly action: string;
}

/**
 * Says whether the action would be authorized. It stores nothing, runs no hook and emits no event.
 */
export async function can(scope: Scope, request: CanRequest): Promise<Permission> {
  const { resource } = request;
  const action = actionNamed(scope, resource, request.action);
  refuseUnfitId(resource, action, request.id);
  const { possible } = rulesFor(byAction(resource, action));
  if (!scope.system && !holds(possible, scope.bindings)) return false;
  try {
    tenantOf(scope, resource);
    if (action.type === 'read') return await canRead(scope, action, request);
    if (action.type !== 'generic') return await canWrite(scope, action, request);
    const { facts } = await foresee(scope, resource, action, request.input, undefined);
    return toPermission(await facts.settle(allowed(scope, resource, action)));
  } catch (thrown) {
    if (isDenial(thrown)) return false;
    throw thrown;
  }
}

/** Finds an action of any type. For a network caller, one that is not exposed does not exist. */
export function actionNamed(scope: Scope, resource: Resource, name: string): Action {
  return findAction(scope, resource, resource.actions.get(name)?.type ?? 'read', name);
}

function allowed(scope: Scope, resource: Resource, action: Action): Expr {
  return scope.system ? TRUE : rulesFor(byAction(resource, action)).allowed;
}

function toPermission(condition: Expr): Permission {
  const decided = new Solver().decide(condition);
  return decided === TRUE || (decided === FALSE ? false : 'maybe');
}

async function canRead(scope: Scope, action: ReadAction, request: CanRequest): Promise<Permission> {
  const { resource, id, input } = request;
  const { facts, missing } = await foresee(scope, resource, action, input, undefined);
  if (id !== undefined && missing.size === 0) {
    return isAuthorized(get(scope, { resource, id, action: action.name, args: input }));
  }
  const answer = toPermission(await facts.settle(allowed(scope, resource, action)));
  if (id !== undefined) return answer === false ? false : canReadLacking(scope, action, request);
  const { runtime, filter } = rulesFor(byAction(resource, action));
  if (action.get) return answer;
  // A list leaves out what the caller may not read. Only a runtime policy refuses it.
  if (!runtime || answer === true) return true;
  return toPermission(await facts.settle(filter)) === false || 'maybe';
}

/**
 * Answers for a get whose arguments are unknown. They matter only if its filter or a policy reads
 * them.
 */
async function canReadLacking(scope: Scope, action: ReadAction, request: CanRequest) {
  const { resource, id = '' } = request;
  const { allowed: policies, actionFilter } = rulesFor(byAction(resource, action));
  const readsArguments = someNode(
    and([scope.system ? TRUE : policies, actionFilter]),
    (node) => node.kind === 'variable' && node.root === 'arg',
  );
  if (readsArguments || action.prepare) return 'maybe';
  return (await lookUp(scope, resource, id, { view: 'caller', action })) !== undefined;
}

async function canWrite(scope: Scope, action: WriteAction, request: CanRequest) {
  const { resource, id, input } = request;
  const finder = finderOf(action);
  const stored =
    id === undefined
      ? undefined
      : await lookUp(scope, resource, id, { view: 'caller', action: finder });
  const { facts, missing } = await foresee(scope, resource, action, input, stored);
  if (id !== undefined && stored === undefined) return false;
  if (scope.system) return true;

  const lacksRecord = finder !== undefined && stored === undefined;
  const visible = lacksRecord ? rulesFor(byLookup(resource, [], finder)).allowed : TRUE;
  let answer = toPermission(await facts.settle(and([visible, allowed(scope, resource, action)])));
  const mayBeGiven = (name: string) => missing.has(name) || own(input ?? {}, name) !== undefined;
  if (answer === true && nestedMayRefuse(scope, action, mayBeGiven)) answer = 'maybe';
  if (answer === true && mayRefuseAfterChildren(scope, resource, action, mayBeGiven))
    answer = 'maybe';
  if (action.type === 'create' && action.upsert && answer !== canMatch(scope, request)) {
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
function canMatch(scope: Scope, { resource, action }: CanRequest): Permission {
  const create = findAction(scope, resource, 'create', action);
  const { update } = resource.primary;
  // The matched record may be archived, or outside the read's filter.
  const { actionFilter, scopes, allowed: visible } = rulesFor(byLookup(resource, [], update?.read));
  const isRead = create.upsert?.fields?.length === 0;
  if (!isRead && update === undefined) return false;
  const updates = isRead || !update ? TRUE : allowed(scope, resource, update);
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
    if (!isRefusal(thrown)) throw thrown;
    return !isDenial(thrown);
  }
}
