import { layerOf } from '../../data/layer.js';
import { KEYS, type ReadQuery } from '../../data/query.js';
import { checkParams } from '../../data/resolve/filter.js';
import type { Selection } from '../../data/resolve/selection.js';
import { isInTransaction, transact } from '../../data/transactions.js';
import { visibilityOf } from '../../data/visibility.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Bindings } from '../../expression/bindings.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { GetOptions, Id, LockOptions } from '../../model/session.js';
import { isInMain } from '../../model/source.js';
import { accessByAction } from '../../policy/access-path.js';
import { findAction } from '../find.js';
import { notFound, parseId } from '../key.js';
import type { RecordResult } from '../requests.js';
import { budgetOf, type Scope } from '../scope.js';
import { criteriaOf, resolveCriteria, resolveResult } from './options.js';
import { bindingsForRead, prepareRead, type PreparedRead } from './prepare.js';
import { RecordLoader } from './record-loader.js';

export interface GetRequest extends GetOptions, LockOptions {
  readonly resource: Resource;
  readonly id: Id;
}

/** Reads one record by its key or by an identity. */
export async function get(scope: Scope, request: GetRequest): Promise<RecordResult> {
  const { resource, id } = request;
  const action = findAction(scope, resource, 'read', request.action);
  const prepared = await prepareRead(scope, resource, action, request);
  const selection = resolveResult(scope, resource, action, prepared.options);
  const { query, bindings } = queryById(scope, action, prepared, id, selection);
  if (request.lock === true) await lockForCode(scope, resource, id);
  const fetched = await layerOf(scope, resource).reader.read(query, bindings, budgetOf(scope));
  const [record] = await new RecordLoader(scope, bindings).load(fetched);
  if (record === undefined) throw notFound(resource);
  return { record, selection };
}

/**
 * Locks a record for `get({ lock: true })`. The lock comes before the read, so that the read sees
 * all that the last holder wrote.
 */
async function lockForCode(scope: Scope, resource: Resource, id: Id): Promise<void> {
  if (!isInTransaction(scope)) {
    throw new AshlarError({
      code: 'bad_request',
      message: 'get can lock a record only inside a transaction.',
      hint: 'call it on the session that session.transaction, a change or a hook is given',
    });
  }
  const { by, ignoreCase, values } = parseId(resource, id, scope);
  const request = { resource, by, ignoreCase, keys: [values], mode: 'exclusive' } as const;
  const lock = async (inner: Scope) => layerOf(inner, resource).locker?.lock(request);
  // A transaction reaches another source only with its first write there, or with this lock.
  await (isInMain(resource) ? lock(scope) : transact(scope, resource, lock));
}

/** Builds the query for the record that a read shows under that id. */
export function queryById(
  scope: Scope,
  action: ReadAction,
  prepared: PreparedRead,
  id: Id,
  selection: Selection,
): { query: ReadQuery; bindings: Bindings } {
  const { resource } = selection;
  const { by, ignoreCase, values } = parseId(resource, id, scope);
  const bindings = bindingsForRead(scope, prepared, { [KEYS]: [values] });
  const filter =
    prepared.options.filter === undefined
      ? undefined
      : scope.plans.get(resolveCriteria, criteriaOf(scope, resource, prepared), bindings).filter;
  if (filter) checkParams(filter, prepared.options.params);
  const visibility = visibilityOf(accessByAction(resource, action), 'caller', scope.system);
  return { query: { visibility, selection, keyMatch: { by, ignoreCase }, filter }, bindings };
}
