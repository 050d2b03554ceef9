import { AshlarError } from '../../errors/ashlar-error.js';
import type { Action, WriteAction } from '../../model/action.js';
import type { Id } from '../../model/session.js';
import { findAction } from '../find.js';
import type { WriteRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { castEntry } from './cast.js';
import { openJob, type WriteScope } from './job.js';
import { lockRecord } from './lock.js';
import { write } from './pipeline.js';
import { tentatively } from './transaction.js';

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
  const job = openJob(scope, resource, action);
  const entry = castEntry(scope, job, { input });

  async function work(inner: Scope): Promise<unknown> {
    const dry: WriteScope = { ...inner, dryRun: true };
    if (action.type === 'create') return write(dry, job, [entry]);
    if (id === undefined) throw badRequest(`${resource.name}.${action.name} needs an id.`);
    return write(dry, job, [{ ...entry, stored: await lockRecord(dry, { ...job, action }, id) }]);
  }

  await tentatively(scope, work, () => false);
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
