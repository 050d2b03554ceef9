import { lockRows } from '../../data/locks/row-locks.js';
import { KEYS } from '../../data/query/matching.js';
import { planFor } from '../../data/query/query-scope.js';
import { planRead, type ReadPlan } from '../../data/query/read-plan.js';
import { checkParams } from '../../data/query/resolve-filter.js';
import type { Selection } from '../../data/query/selection.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { GetOptions, Id, LockOptions } from '../../model/session.js';
import { byAction } from '../../policy/arrival.js';
import { findAction } from '../find.js';
import { notFound, parseId } from '../key.js';
import type { Found } from '../requests.js';
import type { Scope } from '../scope.js';
import { admit, bindingsOfRead, type Admitted } from './admit.js';
import { filterText, resolveCriteria } from './criteria.js';
import { Assembly } from './assemble.js';
import { fetchRows } from './fetch.js';
import { resolveResult } from './options.js';

export interface GetRequest extends GetOptions, LockOptions {
  readonly resource: Resource;
  readonly id: Id;
}

export async function get(scope: Scope, request: GetRequest): Promise<Found> {
  const { resource, id } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const admission = admit(scope, resource, action, request);
  const admitted = admission instanceof Promise ? await admission : admission;
  const selection = resolveResult(scope, resource, action, admitted.options);
  const { plan, bindings } = planGet(scope, action, admitted, id, selection);
  if (request.lock === true) await lockForCode(scope, resource, id);
  const rows = await fetchRows(scope, plan.statement, bindings);
  if (rows.length === 0) throw notFound(resource);
  const assembly = new Assembly(scope, bindings).records(plan.records, rows);
  const [record] = assembly instanceof Promise ? await assembly : assembly;
  return { record: defined(record, 'the record'), selection };
}

/**
 * Locks a record for `get({ lock: true })`. The lock comes before the read, so that the read sees
 * all that the last holder wrote.
 */
async function lockForCode(scope: Scope, resource: Resource, id: Id): Promise<void> {
  if (!scope.db.inTransaction) {
    throw new AshlarError({
      code: 'bad_request',
      message: 'get can lock a record only inside a transaction.',
      hint: 'call it on the session that session.transaction, a change or a hook is given',
    });
  }
  if (scope.db.locks === undefined) return;
  const { by, ignoreCase, values } = parseId(resource, id, scope);
  await lockRows(scope, { resource, by, ignoreCase, keys: [values], mode: 'exclusive' });
}

/** How to fetch the record that an admitted read shows under that id. */
export function planGet(
  scope: Scope,
  action: ReadAction,
  admitted: Admitted,
  id: Id,
  selection: Selection,
): { plan: ReadPlan; bindings: Bindings } {
  const { plans } = scope;
  const { resource } = selection;
  const { by, ignoreCase, values } = parseId(resource, id, scope);
  const bindings = bindingsOfRead(scope, admitted, { [KEYS]: [values] });
  const text = filterText(admitted.options.filter);
  const shape = `get ${plans.idOf(action)} ${plans.idOf(selection)} ${plans.idOf(by)} ${text}`;
  const plan = planFor(scope, shape, bindings, (planner) =>
    planRead(planner, {
      arrival: byAction(resource, action),
      view: 'caller',
      selection,
      matching: { by, ignoreCase },
      filter: resolveCriteria(scope, resource, admitted).filter,
    }),
  );
  if (plan.query.filter) checkParams(plan.query.filter, admitted.options.params);
  return { plan, bindings };
}
