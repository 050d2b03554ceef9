import type { AshlarError } from '../../errors/ashlar-error.js';
import type { UpdateDelegate } from '../../model/action.js';
import { admitCall } from '../admit-call.js';
import { preferLockModes } from '../locks/write-locks.js';
import { writePlannedChildren } from '../manage/children.js';
import { NestedWriter } from '../manage/nested.js';
import { authorizeAfterChildren } from '../manage/owner-policies.js';
import { authorize } from './authorize.js';
import { castEntries, type CastEntry } from './cast.js';
import { applyChanges, applyRules } from './changes.js';
import type { Changeset } from './changeset.js';
import {
  beginWrite,
  type WriteContext,
  type WriteEntry,
  type WriteOutcome,
  type WriteScope,
} from './context.js';
import { InputError, runCollectingErrors, withPathPrefix } from './errors.js';
import { scheduleAfterCommit } from './events.js';
import { checkReferences } from './references.js';
import { isHardDelete, save } from './store.js';
import { upsert } from './upsert.js';
import { checkIntegrity } from './validations.js';

type Batch = readonly Changeset[];

/**
 * Runs an action on records. Single, nested and bulk writes all come here, and a single one is a
 * batch of one. The caller has cast the input, begun the transaction, and locked the stored records.
 */
export function write(
  scope: WriteScope,
  context: WriteContext,
  entries: readonly CastEntry[],
): Promise<readonly WriteOutcome[]> {
  const delegate = context.action.type === 'update' ? context.action.delegate : undefined;
  if (delegate) return writeByDelegate(scope, context, entries, delegate);
  preferLockModes(scope, context);
  const run = context.action.type === 'create' && context.action.upsert ? upsert : writeBatch;
  if (entries.length === 1) return run(scope, context, entries);
  return runCollectingErrors(
    batchesOf(context, entries).map((batch) => () => run(scope, context, batch)),
  );
}

async function writeByDelegate(
  scope: WriteScope,
  { resource }: WriteContext,
  entries: readonly CastEntry[],
  delegate: UpdateDelegate,
): Promise<readonly WriteOutcome[]> {
  const context = beginWrite(scope, resource, delegate.action);
  await admitCall(scope, delegate.action, entries.length);
  const translated: WriteEntry[] = [];
  for (const { stored = {}, args, path } of entries) {
    translated.push({ stored, path, input: await delegate.input(scope, stored, args) });
  }
  return write(scope, context, castEntries(scope, context, translated));
}

/** What is left of an upsert's batch once the entries that match a record are taken out. */
export interface UpsertCreates {
  readonly creates: Batch;
  /** The error to throw if the creates pass their checks, because a hidden record is in their way. */
  readonly refusal?: AshlarError;
}

/** Takes one batch through the phases of a write. An upsert passes `selectCreates`. */
export async function writeBatch(
  scope: WriteScope,
  context: WriteContext,
  entries: readonly CastEntry[],
  selectCreates?: (proposed: Batch) => Promise<UpsertCreates>,
): Promise<Batch> {
  const proposed = await applyChanges(scope, context, entries);
  const selected = selectCreates && (await selectCreates(proposed));
  const changesets = selected?.creates ?? proposed;

  await checkReferences(scope, context, changesets);
  changesets.forEach(checkIntegrity);
  // Policies come before validation errors, so that those tell nothing to a caller who is refused.
  await authorize(scope, context, changesets);
  throwIfInvalid(changesets);
  if (selected?.refusal) throw selected.refusal;

  await runHooks(scope, changesets, 'beforeWrite');
  // Children may refer to the record, so they are written after it is stored, but before it is deleted.
  if (!isHardDelete(context)) await save(scope, context, changesets);
  await writeChildren(scope, context, changesets);
  if (isHardDelete(context)) await save(scope, context, changesets);
  await destroyFormerParents(scope, changesets);
  await runHooks(scope, changesets, 'afterWrite');

  scheduleAfterCommit(scope, context, changesets);
  return changesets;
}

function throwIfInvalid(changesets: Batch): void {
  if (changesets.every(({ errors }) => errors.length === 0)) return;
  throw new InputError(changesets.flatMap(({ errors }) => errors));
}

/** Runs the plans that `manage` made for children, and then the policies and validations that read them. */
async function writeChildren(
  scope: WriteScope,
  { analysis }: WriteContext,
  changesets: Batch,
): Promise<void> {
  if (!analysis.hasEffects) return;
  for (const owner of changesets) {
    const plans = owner.nestedPlans.filter((plan) => plan.kind === 'children');
    await runCollectingErrors(
      plans.map((plan) => () => writePlannedChildren(new NestedWriter(scope, owner), plan)),
    );
    await authorizeAfterChildren(scope, owner);
    await applyRules(scope, owner, analysis.rulesAfterRelated);
  }
  throwIfInvalid(changesets);
}

/** Destroys the parents that `manage` has replaced. That has to wait until nothing refers to them. */
async function destroyFormerParents(scope: WriteScope, changesets: Batch): Promise<void> {
  for (const owner of changesets) {
    const writes = owner.nestedPlans.flatMap((plan) =>
      plan.kind === 'former_parent' ? plan.destroy : [],
    );
    if (writes.length > 0) await new NestedWriter(scope, owner).run(...writes);
  }
}

/** Runs the hooks that changes have added. A hook may add errors. */
async function runHooks(
  scope: WriteScope,
  changesets: Batch,
  when: 'beforeWrite' | 'afterWrite',
): Promise<void> {
  if (scope.dryRun) return;
  for (const { hooks, entry, values } of changesets) {
    try {
      for (const hook of hooks?.[when] ?? []) await hook(structuredClone(values));
    } catch (thrown) {
      throw withPathPrefix(entry.path, thrown);
    }
  }
  throwIfInvalid(changesets);
}

/**
 * Splits entries into batches. Records share a batch only where the outcome is the same as writing
 * them one by one.
 */
export function batchesOf<T extends CastEntry>(
  context: WriteContext,
  entries: readonly T[],
): T[][] {
  const batches: T[][] = [];
  let open: T[] | undefined;
  for (const entry of entries) {
    const isAlone = needsOwnBatch(context, entry);
    if (open === undefined || isAlone) batches.push((open = []));
    open.push(entry);
    if (isAlone) open = undefined;
  }
  return batches;
}

/** Whether the entry may read or change the records around it, as code and `manage` may. */
export function needsOwnBatch({ action, analysis }: WriteContext, { args }: CastEntry): boolean {
  if (analysis.oneAtATime) return true;
  return action.rules.some(
    (rule) =>
      rule.kind === 'manage' &&
      (rule.source.kind === 'value' || Object.hasOwn(args, rule.source.name)),
  );
}
