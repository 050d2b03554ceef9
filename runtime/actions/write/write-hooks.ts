import { BATCH_SIZE } from '../../data/writer.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Code } from '../../model/code.js';
import type { Model } from '../../model/model.js';
import type { Resource } from '../../model/resource.js';
import type {
  BuiltInWriteHook,
  LinkChange,
  RecordChange,
  WriteHook,
} from '../../model/write-hook.js';
import { sameValue } from '../../values/compare.js';
import type { Values } from '../../values/json.js';
import { callCode } from '../user-code.js';
import type { Changeset } from './changeset.js';
import type { WriteScope } from './context.js';
import { isHardDelete, type RowChange, type WriteOrigin } from './store.js';

/** How often a hook's writes may set off further hooks. A hook that answers its own writes never ends. */
const MAX_HOOK_DEPTH = 32;

/** A call of `onWrite` hooks that is under way. The writes that those hooks make have it in their scope. */
export interface WriteHookCall {
  readonly resource: Resource;
  readonly depth: number;
  readonly outer: WriteHookCall | undefined;
  /** Whether the hooks have written to the resource again. */
  wroteAgain: boolean;
}

/** An extension's `onWrite`, in the form in which users' code is called. */
interface HookCode extends Pick<BuiltInWriteHook, 'beforeTransaction' | 'beforeStore'> {
  readonly run: Code<WriteHook['run']>;
  readonly onLink: Code<NonNullable<BuiltInWriteHook['onLink']>> | undefined;
}

const hooksByResource = new WeakMap<Resource, readonly HookCode[]>();

/** Lists the hooks that observe the resource. */
export function writeHooksOf(model: Model, resource: Resource): readonly HookCode[] {
  let hooks = hooksByResource.get(resource);
  if (hooks === undefined) {
    const manifest = model.manifest('resource', resource.name);
    hooks = model.registry
      .hooks('onWrite')
      .filter(({ hook }) => manifest !== undefined && (hook.resources?.(manifest) ?? true))
      .filter(({ hook }) => hook.observes?.(resource, model) ?? true)
      .map(({ extension, hook }) => {
        const code = { reference: `${extension}#onWrite`, options: null };
        return {
          run: { ...code, run: hook.run.bind(hook) },
          beforeTransaction: hook.beforeTransaction,
          beforeStore: hook.beforeStore,
          onLink: hook.onLink && { ...code, run: hook.onLink },
        };
      });
    hooksByResource.set(resource, hooks);
  }
  return hooks;
}

/** Whether any `onWrite` hook is to see this scope's writes to the resource. */
export function isObserved(scope: WriteScope, resource: Resource): boolean {
  return scope.dryRun !== true && writeHooksOf(scope.model, resource).length > 0;
}

/**
 * Calls the `onWrite` hooks with rows that have just been stored. Returns whether the hooks wrote
 * to the same resource, in which case the rows may be out of date.
 */
export async function runWriteHooks(
  scope: WriteScope,
  origin: WriteOrigin,
  rows: readonly RowChange[],
): Promise<boolean> {
  const { resource } = origin;
  const outer = scope.writeHookCall;
  for (let each = outer; each; each = each.outer) each.wroteAgain ||= each.resource === resource;
  const call = { resource, outer, depth: (outer?.depth ?? 0) + 1, wroteAgain: false };
  for (let start = 0; start < rows.length; start += BATCH_SIZE) {
    const changes = rows
      .slice(start, start + BATCH_SIZE)
      .map((row) => {
        const change = toRecordChange(origin, row);
        row.onReported?.(change);
        return change;
      })
      .filter(({ type, changed }) => type !== 'update' || changed.length > 0);
    if (changes.length === 0) continue;
    if (call.depth > MAX_HOOK_DEPTH) throw nestedTooDeeply(resource);
    const inner: WriteScope = { ...scope, writeHookCall: call };
    for (const { run } of writeHooksOf(scope.model, resource))
      await callCode(inner, run, changes, resource);
  }
  return call.wroteAgain;
}

/** Tells the hooks which records `manage` has linked to an owner that is stored, and unlinked from it. */
export async function runLinkHooks(
  scope: WriteScope,
  owner: Changeset,
  links: Omit<LinkChange, 'owner'>,
): Promise<void> {
  const { reported, resource } = owner;
  if (reported === undefined || links.added.length + links.removed.length === 0) return;
  for (const { onLink } of writeHooksOf(scope.model, resource)) {
    if (onLink) await callCode(scope, onLink, { ...links, owner: reported }, resource);
  }
}

function toRecordChange({ resource, action }: WriteOrigin, row: RowChange): RecordChange {
  const isDeleted = isHardDelete({ resource, action });
  const old = row.old && copyOf(row.old);
  const record = isDeleted ? null : copyOf(row.values);
  const changed = resource.attributes
    .filter(({ name, type }) => !sameValue(type, old?.[name] ?? null, record?.[name] ?? null))
    .map(({ name }) => name);
  const tenant = (resource.tenancy && row.values[resource.tenancy.attribute.name]) ?? null;
  return {
    resource: resource.name,
    action: action.name,
    type: action.type,
    tenant,
    old,
    record,
    changed,
  };
}

/** Copies a record, so that a hook cannot change the write's result. Only objects need a deep copy. */
function copyOf(record: Readonly<Values>): Values {
  const copy = { ...record };
  for (const name in copy) {
    const value = copy[name];
    if (typeof value === 'object' && value !== null) copy[name] = structuredClone(value);
  }
  return copy;
}

function nestedTooDeeply({ name }: Resource): AshlarError {
  return new AshlarError({
    code: 'limit_exceeded',
    message: `The writes of onWrite hooks are nested more than ${MAX_HOOK_DEPTH} deep.`,
    hint: `does a hook write to ${name} each time that it sees a write to it?`,
  });
}
