import { afterCommit, isInTransaction } from '../../data/transactions.js';
import { messageOf } from '../../errors/ashlar-error.js';
import type { Actor } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import type { Scope } from '../scope.js';
import type { Changeset } from './changeset.js';
import type { WriteContext, WriteScope } from './context.js';
import { needsWrite } from './changes.js';

/** The payload of the events `record:created`, `record:updated` and `record:destroyed`. */
export interface RecordEvent {
  readonly resource: string;
  readonly action: string;
  /** Every attribute that is not `sensitive`, whatever the caller may read. */
  readonly record: Values;
  /** For an update: the attributes that it changed. */
  readonly changed?: readonly string[];
  readonly actor: Actor | null;
  readonly tenant: Json;
}

const EVENTS = {
  create: 'record:created',
  update: 'record:updated',
  destroy: 'record:destroyed',
} as const;

/**
 * Schedules the `afterCommit` hooks and the record events for when the outermost transaction has
 * committed.
 */
export function scheduleAfterCommit(
  scope: WriteScope,
  context: WriteContext,
  changesets: readonly Changeset[],
): void {
  if (scope.dryRun) return;
  const { host } = scope;
  const event = EVENTS[context.action.type];
  const isHeard = host.listens(event);
  for (const changeset of changesets) {
    if (changeset.hooks?.afterCommit.length)
      afterCommit(scope, () => runAfterCommitHooks(scope, changeset));
    if (!isHeard || !needsWrite(changeset)) continue;
    const payload = toEvent(scope, changeset);
    if (isInTransaction(scope)) afterCommit(scope, () => host.emit(event, payload));
    else host.emit(event, payload);
  }
}

async function runAfterCommitHooks(
  { host }: Scope,
  { context, hooks, values }: Changeset,
): Promise<void> {
  for (const hook of hooks?.afterCommit ?? []) {
    try {
      await hook(structuredClone(values));
    } catch (thrown) {
      const details = { resource: context.resource.name, action: context.action.name, err: thrown };
      host.log.error(details, `An afterCommit hook failed: ${messageOf(thrown)}`);
    }
  }
}

function toEvent({ caller }: Scope, changeset: Changeset): RecordEvent {
  const { resource, action } = changeset.context;
  const record: Values = {};
  for (const { name, type } of resource.attributes) {
    if (!type.sensitive) record[name] = structuredClone(changeset.values[name] ?? null);
  }
  return {
    resource: resource.name,
    action: action.name,
    record,
    ...(action.type === 'update' && { changed: changeset.changed().map(({ name }) => name) }),
    actor: caller.actor,
    tenant: (resource.tenancy && changeset.values[resource.tenancy.attribute.name]) ?? null,
  };
}
