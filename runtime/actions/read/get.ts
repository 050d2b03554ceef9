import { checkParams } from '../../data/resolve/filter.js';
import type { Selection } from '../../data/resolve/selection.js';
import { layerOf } from '../../data/layer.js';
import { KEYS } from '../../data/sql/query/key-match.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import { planRead, type ReadPlan } from '../../data/sql/query/read-plan.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { GetOptions, Id, LockOptions } from '../../model/session.js';
import { accessByAction } from '../../policy/access-path.js';
import { findAction } from '../find.js';
import { notFound, parseId } from '../key.js';
import type { RecordResult } from '../requests.js';
import type { Scope } from '../scope.js';
import { fetchRows } from './fetch.js';
import { filterText, resolveCriteria, resolveResult } from './options.js';
import { prepareRead, bindingsForRead, type PreparedRead } from './prepare.js';
import { RecordLoader } from './record-loader.js';

export interface GetRequest extends GetOptions, LockOptions {
  readonly resource: Resource;
  readonly id: Id;
}

export async function get(scope: Scope, request: GetRequest): Promise<RecordResult> {
  const { resource, id } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const preparing = prepareRead(scope, resource, action, request);
  const preparedRead = preparing instanceof Promise ? await preparing : preparing;
  const selection = resolveResult(scope, resource, action, preparedRead.options);
  const { plan, bindings } = planGet(scope, action, preparedRead, id, selection);
  if (request.lock === true) await lockForCode(scope, resource, id);
  const rows = await fetchRows(scope, plan.statement, bindings);
  if (rows.length === 0) throw notFound(resource);
  const assembly = new RecordLoader(scope, bindings).load(plan.records, rows);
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
  const { locker } = layerOf(scope, resource);
  if (locker === undefined) return;
  const { by, ignoreCase, values } = parseId(resource, id, scope);
  await locker.lock({ resource, by, ignoreCase, keys: [values], mode: 'exclusive' });
}

/** How to fetch the record that an admitted read shows under that id. */
export function planGet(
  scope: Scope,
  action: ReadAction,
  preparedRead: PreparedRead,
  id: Id,
  selection: Selection,
): { plan: ReadPlan; bindings: Bindings } {
  const { plans } = scope;
  const { resource } = selection;
  const { by, ignoreCase, values } = parseId(resource, id, scope);
  const bindings = bindingsForRead(scope, preparedRead, { [KEYS]: [values] });
  const text = filterText(preparedRead.options.filter);
  const shape = `get ${plans.idOf(action)} ${plans.idOf(selection)} ${plans.idOf(by)} ${text}`;
  const plan = planFor(scope, shape, bindings, (planner) =>
    planRead(planner, {
      accessPath: accessByAction(resource, action),
      view: 'caller',
      selection,
      keyMatch: { by, ignoreCase },
      filter: resolveCriteria(scope, resource, preparedRead).filter,
    }),
  );
  if (plan.query.filter) checkParams(plan.query.filter, preparedRead.options.params);
  return { plan, bindings };
}
