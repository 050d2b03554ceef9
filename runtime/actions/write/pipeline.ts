import { authorizeRecord, refuseIfRuledOut } from '../access/authorize.js';
import { Facts } from '../access/facts.js';
import { authorizeLocked, preferLockModes } from '../locks/write-locks.js';
import { authorizeAfterChildren, authorizeOwner } from '../manage/owner-policies.js';
import type { CastEntry } from './cast.js';
import type { Changeset } from './changeset.js';
import { gapsOfDangling } from './dangling.js';
import { announce } from './events.js';
import { checkIntegrity } from './integrity.js';
import type { Job, Outcome, WriteScope } from './job.js';
import { propose } from './propose.js';
import { checkReferences } from './references.js';
import { gather, InputError, relocated } from './refusal.js';
import { applyRules } from './rules.js';
import { deletes, store } from './store.js';
import { upsert } from './upsert.js';

type Batch = readonly Changeset[];

/**
 * The way of every write, from step 4 on: a single one is a batch of one. Its caller has opened the
 * job (1), cast the entries (2), and begun the transaction and locked the records (3).
 */
export function write(
  scope: WriteScope,
  job: Job,
  entries: readonly CastEntry[],
): Promise<readonly Outcome[]> {
  preferLockModes(scope, job);
  if (entries.length === 1) return writeBatch(scope, job, entries);
  return gather(batchesOf(job, entries).map((batch) => () => writeBatch(scope, job, batch)));
}

/**
 * Splits entries into batches. Records share a batch only where the outcome is the same as writing
 * them one by one.
 */
export function batchesOf<T extends CastEntry>(job: Job, entries: readonly T[]): T[][] {
  const batches: T[][] = [];
  let open: T[] | undefined;
  for (const entry of entries) {
    const isAlone = standsAlone(job, entry);
    if (open === undefined || isAlone) batches.push((open = []));
    open.push(entry);
    if (isAlone) open = undefined;
  }
  return batches;
}

export function standsAlone({ action, profile }: Job, { args }: CastEntry): boolean {
  if (profile.oneAtATime) return true;
  return action.rules.some(
    (rule) =>
      rule.kind === 'manage' &&
      (rule.source.kind === 'value' || Object.hasOwn(args, rule.source.name)),
  );
}

async function writeBatch(scope: WriteScope, job: Job, entries: readonly CastEntry[]) {
  if (job.action.type === 'create' && job.action.upsert) return upsert(scope, job, entries);
  return complete(scope, job, await propose(scope, job, entries));
}

/** All that follows the changes and validations. */
export async function complete(scope: WriteScope, job: Job, changesets: Batch): Promise<Batch> {
  await checkWrite(scope, job, changesets);
  if (job.profile.hasEffects) await storeWithEffects(scope, job, changesets);
  else await store(scope, job, changesets);
  if (!scope.dryRun) announce(scope, job, changesets);
  return changesets;
}

/** All that can refuse the records before anything of them is stored. */
export async function checkWrite(scope: WriteScope, job: Job, changesets: Batch): Promise<void> {
  if (job.profile.references.length > 0) await checkReferences(scope, job, changesets);
  for (const changeset of changesets) checkIntegrity(changeset);
  await authorizeLocked(scope, job, changesets, authorize);
  refuseIfInvalid(changesets);
}

/** Step 5. In a policy a bare field is the stored value, and on create the new one. */
async function authorize(scope: WriteScope, changesets: Batch): Promise<void> {
  for (const changeset of changesets) {
    changeset.finalize();
    if (scope.system) continue;
    const { job, entry, old, bindings, prejudged } = changeset;
    try {
      const judged = old === null ? bindings : { ...bindings, record: old };
      if (changeset.dangling.length === 0) {
        const { resource, action, via } = job;
        const earlier = prejudged?.answerTo;
        const answers = await authorizeRecord(scope, resource, action, judged, via, earlier);
        if (changeset.changesRelated || changeset.earlierReads)
          await authorizeOwner(scope, changeset, answers);
        continue;
      }
      const gaps = { ...gapsOfDangling(changeset), bareIsNew: old === null };
      const facts = new Facts(scope, job.resource, judged, gaps);
      await refuseIfRuledOut(scope, job.resource, job.action, facts, job.via);
    } catch (thrown) {
      throw relocated(entry.path, thrown);
    }
  }
}

function refuseIfInvalid(changesets: Batch): void {
  if (changesets.every(({ errors }) => errors.length === 0)) return;
  throw new InputError(changesets.flatMap(({ errors }) => errors));
}

/** Step 6. Related records go before a row that is deleted, as they may refer to it. */
async function storeWithEffects(scope: WriteScope, job: Job, changesets: Batch): Promise<void> {
  await runHooks(scope, changesets, 'beforeWrite');
  if (!deletes(job)) await store(scope, job, changesets);
  for (const changeset of changesets) {
    await gather(changeset.agenda?.related ?? []);
    const { pendingJudgement } = changeset;
    if (pendingJudgement) await authorizeAfterChildren(scope, changeset, pendingJudgement);
    await applyRules(scope, changeset, job.profile.lateRules);
  }
  refuseIfInvalid(changesets);
  if (deletes(job)) await store(scope, job, changesets);
  for (const { agenda } of changesets) await gather(agenda?.released ?? []);
  await runHooks(scope, changesets, 'afterWrite');
}

async function runHooks(scope: WriteScope, changesets: Batch, when: 'beforeWrite' | 'afterWrite') {
  if (scope.dryRun) return;
  for (const { agenda, entry, values } of changesets) {
    try {
      for (const hook of agenda?.[when] ?? []) await hook(structuredClone(values));
    } catch (thrown) {
      throw relocated(entry.path, thrown);
    }
  }
  refuseIfInvalid(changesets);
}
