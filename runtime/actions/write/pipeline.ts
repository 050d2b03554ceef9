import { authorizeRecord, refuseIfRuledOut } from '../access/authorize.js';
import { PartialEvaluator } from '../access/partial-evaluator.js';
import { authorizeLocked, preferLockModes } from '../locks/write-locks.js';
import { authorizeAfterChildren, authorizeOwner } from '../manage/owner-policies.js';
import type { CastEntry } from './cast.js';
import { applyChanges, applyRules } from './changes.js';
import type { Changeset } from './changeset.js';
import type { WriteContext, WriteOutcome, WriteScope } from './context.js';
import { runCollectingErrors, InputError, withPathPrefix } from './errors.js';
import { scheduleAfterCommit } from './events.js';
import { unknownsOfDanglingReferences, checkReferences } from './references.js';
import { isHardDelete, store } from './store.js';
import { upsert } from './upsert.js';
import { checkIntegrity } from './validations.js';

type Batch = readonly Changeset[];

/**
 * The way of every write, from step 4 on: a single one is a batch of one. Its caller has opened the
 * job (1), cast the entries (2), and begun the transaction and locked the records (3).
 */
export function write(
  scope: WriteScope,
  context: WriteContext,
  entries: readonly CastEntry[],
): Promise<readonly WriteOutcome[]> {
  preferLockModes(scope, context);
  if (entries.length === 1) return writeBatch(scope, context, entries);
  return runCollectingErrors(
    batchesOf(context, entries).map((batch) => () => writeBatch(scope, context, batch)),
  );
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

export function needsOwnBatch(
  { action, analysis: profile }: WriteContext,
  { args }: CastEntry,
): boolean {
  if (profile.oneAtATime) return true;
  return action.rules.some(
    (rule) =>
      rule.kind === 'manage' &&
      (rule.source.kind === 'value' || Object.hasOwn(args, rule.source.name)),
  );
}

async function writeBatch(scope: WriteScope, context: WriteContext, entries: readonly CastEntry[]) {
  if (context.action.type === 'create' && context.action.upsert)
    return upsert(scope, context, entries);
  return checkAndSave(scope, context, await applyChanges(scope, context, entries));
}

/** All that follows the changes and validations. */
export async function checkAndSave(
  scope: WriteScope,
  context: WriteContext,
  changesets: Batch,
): Promise<Batch> {
  await checkWrite(scope, context, changesets);
  if (context.analysis.hasEffects) await storeWithEffects(scope, context, changesets);
  else await store(scope, context, changesets);
  if (!scope.dryRun) scheduleAfterCommit(scope, context, changesets);
  return changesets;
}

/** All that can refuse the records before anything of them is stored. */
export async function checkWrite(
  scope: WriteScope,
  context: WriteContext,
  changesets: Batch,
): Promise<void> {
  if (context.analysis.references.length > 0) await checkReferences(scope, context, changesets);
  for (const changeset of changesets) checkIntegrity(changeset);
  await authorizeLocked(scope, context, changesets, authorize);
  throwIfInvalid(changesets);
}

/** Step 5. In a policy a bare field is the stored value, and on create the new one. */
async function authorize(scope: WriteScope, changesets: Batch): Promise<void> {
  for (const changeset of changesets) {
    changeset.finalize();
    if (scope.system) continue;
    const { context, entry, old, bindings, earlyAnswers: prejudged } = changeset;
    try {
      const judged = old === null ? bindings : { ...bindings, record: old };
      if (changeset.danglingReferences.length === 0) {
        const { resource, action, via } = context;
        const earlier = prejudged?.answerTo;
        const answers = await authorizeRecord(scope, resource, action, judged, via, earlier);
        if (changeset.changesRelated || changeset.earlierReads)
          await authorizeOwner(scope, changeset, answers);
        continue;
      }
      const gaps = { ...unknownsOfDanglingReferences(changeset), bareIsNew: old === null };
      const facts = new PartialEvaluator(scope, context.resource, judged, gaps);
      await refuseIfRuledOut(scope, context.resource, context.action, facts, context.via);
    } catch (thrown) {
      throw withPathPrefix(entry.path, thrown);
    }
  }
}

function throwIfInvalid(changesets: Batch): void {
  if (changesets.every(({ errors }) => errors.length === 0)) return;
  throw new InputError(changesets.flatMap(({ errors }) => errors));
}

/** Step 6. Related records go before a row that is deleted, as they may refer to it. */
async function storeWithEffects(
  scope: WriteScope,
  context: WriteContext,
  changesets: Batch,
): Promise<void> {
  await runHooks(scope, changesets, 'beforeWrite');
  if (!isHardDelete(context)) await store(scope, context, changesets);
  for (const changeset of changesets) {
    await runCollectingErrors(changeset.deferred?.related ?? []);
    const { pendingAuthorization: pendingJudgement } = changeset;
    if (pendingJudgement) await authorizeAfterChildren(scope, changeset, pendingJudgement);
    await applyRules(scope, changeset, context.analysis.rulesAfterRelated);
  }
  throwIfInvalid(changesets);
  if (isHardDelete(context)) await store(scope, context, changesets);
  for (const { deferred: agenda } of changesets) await runCollectingErrors(agenda?.released ?? []);
  await runHooks(scope, changesets, 'afterWrite');
}

async function runHooks(scope: WriteScope, changesets: Batch, when: 'beforeWrite' | 'afterWrite') {
  if (scope.dryRun) return;
  for (const { deferred: agenda, entry, values } of changesets) {
    try {
      for (const hook of agenda?.[when] ?? []) await hook(structuredClone(values));
    } catch (thrown) {
      throw withPathPrefix(entry.path, thrown);
    }
  }
  throwIfInvalid(changesets);
}
