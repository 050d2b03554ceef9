import { type Resource } from '../../model/resource.js';
import { admitCall } from '../admit-call.js';
import type { Selection } from '../../data/resolve/selection.js';
import { layerOf } from '../../data/layer.js';
import { needsSavepoint } from '../../data/transactions.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import type { Action, WriteAction, DestroyAction, UpdateAction } from '../../model/action.js';
import type { Id } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { findAction } from '../find.js';
import { notFound, parseId, keyOf } from '../key.js';
import { lockParents, locksOf, locksParentsFirst, preferLockModes } from '../locks/write-locks.js';
import { resolveResult, presentWritten } from '../read/present.js';
import { findStored } from '../read/stored.js';
import type { WriteRequest, WriteResult, RecordResult, RecordRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { type CastEntry, castEntry } from './cast.js';
import { beginWrite, type WriteContext, type WriteScope, type WriteOutcome } from './context.js';
import { tryDirectUpdate } from './direct-update.js';
import { write } from './pipeline.js';
import { atomically, withRollbackUnless } from './transaction.js';
import { writeHooksOf, isObserved } from './write-hooks.js';

/** Runs a create action on one record. */
export async function create(scope: Scope, request: WriteRequest): Promise<WriteResult> {
  const { resource, input = {} } = request;
  const action = findAction(scope, resource, 'create', request.action);
  const context = beginWrite(scope, resource, action);
  const result = resolveResult(scope, resource, action, request);
  let entry = castEntry(scope, context, { input });
  if (isObserved(scope, resource)) entry = await prepareEntry(scope, resource, entry);

  async function work(inner: Scope): Promise<WriteResult> {
    if (locksParentsFirst(inner, context)) {
      await lockParents(inner, context, [
        { ...entry.defaults, ...Object.fromEntries(entry.given) },
      ]);
    }
    const outcome = defined((await write(inner, context, [entry]))[0], 'the record');
    const { record, selection } = await loadResult(inner, result, outcome);
    return { record, selection, created: outcome.old === null };
  }

  // Inside a transaction even a single statement gets a savepoint, so that the caller can catch its
  // failure and go on.

  const isOneStatement =
    !context.analysis.hasEffects &&
    !action.upsert &&
    !resource.existing &&
    !needsSavepoint(scope, resource) &&
    !isObserved(scope, resource) &&
    !locksOf(scope, context).locksOthers;
  return isOneStatement && !resultMayFail(context, request)
    ? work(scope)
    : atomically(scope, resource, work);
}

/** Lets hooks do their slow work on an entry before its transaction begins. */
async function prepareEntry(
  scope: Scope,
  resource: Resource,
  entry: CastEntry,
): Promise<CastEntry> {
  const given = new Map(entry.given);
  for (const { beforeTransaction } of writeHooksOf(scope.model, resource))
    await beforeTransaction?.(scope, resource, given);
  return { ...entry, given };
}

/**
 * Whether loading the result can fail. Such a failure must undo the write, so the write then needs
 * a transaction.
 */
function resultMayFail(
  { resource, action }: WriteContext,
  { select, load, include }: WriteRequest,
): boolean {
  if ([select, load, include, action.load, action.include].some((each) => each?.length))
    return true;
  return resource.policies.some(({ accessType }) => accessType === 'runtime');
}

/** Runs an update action on one record. */
export async function update(scope: Scope, request: RecordRequest): Promise<RecordResult> {
  const { resource, id, input = {} } = request;
  const action = findAction(scope, resource, 'update', request.action);
  const context = beginWrite(scope, resource, action);
  const result = resolveResult(scope, resource, action, request);
  let entry = castEntry(scope, context, { input });
  if (isObserved(scope, resource)) entry = await prepareEntry(scope, resource, entry);
  if (!resultMayFail(context, request)) {
    const stored = await tryDirectUpdate(scope, context, id, entry);
    if (stored) return presentWritten(scope, result, stored);
  }
  return atomically(scope, resource, async (inner) => {
    const stored = await lockRecord(inner, context, id);
    const [outcome] = await write(inner, context, [{ ...entry, stored }]);
    return loadResult(inner, result, defined(outcome, 'the record'));
  });
}

/** Runs a destroy action on one record, and returns the record as it was. */
export async function destroy(scope: Scope, request: RecordRequest): Promise<RecordResult> {
  const { resource, id, input = {} } = request;
  const action = findAction(scope, resource, 'destroy', request.action);
  const context = beginWrite(scope, resource, action);
  const result = resolveResult(scope, resource, action, request);
  const entry = castEntry(scope, context, { input });
  return atomically(scope, resource, async (inner) => {
    const stored = await lockRecord(inner, context, id);
    const found = await presentWritten(inner, result, stored);
    await write(inner, context, [{ ...entry, stored }]);
    return found;
  });
}

export interface DryRunRequest extends WriteRequest {
  readonly id?: Id;
  /**
   * Selects the primary action. The default is the update if there is an id, and otherwise the
   * create.
   */
  readonly type?: WriteAction['type'];
}

/**
 * Throws what the write would throw, and changes nothing. It runs the write without hooks, in a
 * transaction that is rolled back.
 */
export async function dryRun(scope: Scope, request: DryRunRequest): Promise<void> {
  const { resource, id, input = {} } = request;
  const action = findWrite(scope, request);
  await admitCall(scope, action);
  const context = beginWrite(scope, resource, action);
  const entry = castEntry(scope, context, { input });

  async function work(inner: Scope): Promise<unknown> {
    const dry: WriteScope = { ...inner, dryRun: true };
    if (action.type === 'create') return write(dry, context, [entry]);
    if (id === undefined) throw badRequest(`${resource.name}.${action.name} needs an id.`);
    return write(dry, context, [
      { ...entry, stored: await lockRecord(dry, { ...context, action }, id) },
    ]);
  }

  await withRollbackUnless(scope, resource, work, () => false);
}

function findWrite(scope: Scope, { resource, action: name, id, type }: DryRunRequest): WriteAction {
  const named = name === undefined ? undefined : resource.actions.get(name)?.type;
  const wanted: Action['type'] = type ?? named ?? (id === undefined ? 'create' : 'update');
  const action = findAction(scope, resource, wanted, name);
  if (action.type !== 'read' && action.type !== 'generic') return action;
  throw badRequest(`Only a create, update or destroy has a dry run, and ${action.name} is none.`);
}

function badRequest(message: string): AshlarError {
  return new AshlarError({ code: 'bad_request', message });
}

/** Reads the record as the caller, and locks it until the transaction ends. */
export async function lockRecord(
  scope: Scope,
  context: WriteContext<UpdateAction | DestroyAction>,
  id: Id,
): Promise<Values> {
  const { resource, action } = context;
  const { by, values, ignoreCase } = parseId(resource, id, scope);
  const request = { resource, by, keys: [values], ignoreCase, action: action.read, lock: true };
  preferLockModes(scope, context);
  if (locksParentsFirst(scope, context)) {
    const rows = await layerOf(scope, resource).locker?.readUnlocked(request);
    await lockParents(scope, context, rows ?? []);
  }
  const [stored] = await findStored(scope, { ...request, view: 'caller' });
  if (stored === undefined) throw notFound(resource);
  return stored;
}

/**
 * Loads the written record as its caller may see it. It is read again only if hooks or nested
 * writes may have changed it.
 */
export function loadResult(
  scope: Scope,
  selection: Selection,
  { values, mayBeStale }: WriteOutcome,
): RecordResult | Promise<RecordResult> {
  if (!mayBeStale) return presentWritten(scope, selection, values);
  const { resource } = selection;
  const by = resource.primaryKey;
  return findStored(scope, { resource, by, keys: [keyOf(resource, values)], view: 'raw' }).then(
    ([stored = values]) => presentWritten(scope, selection, stored),
  );
}
