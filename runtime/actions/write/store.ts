import { randomInt } from 'node:crypto';
import { ConstraintViolation } from '../../data/executor.js';
import { deleteRows, updateRows } from '../../data/write/change.js';
import { insertRows } from '../../data/write/insert.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Attribute } from '../../model/resource.js';
import { inTransaction } from '../scope.js';
import { deleteInOrder } from './cascade.js';
import type { Changeset } from './changeset.js';
import type { Job, WriteScope } from './job.js';
import { groupBy, keyText, valuesOf } from './keys.js';
import { locate } from './refusal.js';
import { LostRace } from './transaction.js';
import { findMatches } from './upsert-match.js';
import { describeViolation } from './violation.js';

type Batch = readonly Changeset[];

export function deletes({ action }: Job): boolean {
  return action.type === 'destroy' && !action.soft;
}

/**
 * Writes the rows. A database does not say which row of a statement it refused, so a batch that
 * fails is undone and tried in halves.
 */
export async function store(scope: WriteScope, job: Job, changesets: Batch): Promise<void> {
  const [first] = changesets;
  if (first === undefined) return;
  const isUpsert = job.action.type === 'create' && job.action.upsert !== undefined;
  try {
    if (changesets.length === 1 && !isUpsert) await writeRows(scope, job, changesets);
    else await scope.db.transaction((tx) => writeRows(inTransaction(scope, tx), job, changesets));
  } catch (thrown) {
    if (!(thrown instanceof ConstraintViolation)) throw thrown;
    const lostRace = isUpsert && (await findMatches(scope, job, changesets)).size > 0;
    if (deletes(job) && (scope.db.dialect.schema.deletesRowByRow || thrown.kind === 'too_deep')) {
      const { resource } = job;
      const roots = changesets.map(({ old, values }) => ({ resource, values: old ?? values }));
      if (await deleteInOrder(scope, roots)) return;
    }
    if (changesets.length > 1 && !lostRace) return storeHalves(scope, job, changesets);
    const detail = describeViolation(scope, job.resource, thrown, job.action.type);
    const errors = locate(first.entry.path, [detail]);
    // The violation is not the cause, as the driver's message quotes the values.
    throw lostRace ? new LostRace(errors) : new AshlarError(errors);
  }
}

async function storeHalves(scope: WriteScope, job: Job, changesets: Batch): Promise<void> {
  const middle = changesets.length >> 1;
  await store(scope, job, changesets.slice(0, middle));
  await store(scope, job, changesets.slice(middle));
}

function writeRows(scope: WriteScope, job: Job, changesets: Batch): Promise<void> {
  if (job.action.type === 'create') return insert(scope, job, changesets);
  if (deletes(job)) return deleteRows(scope, job.resource, rowsOf(changesets));
  return update(scope, job, changesets);
}

function rowsOf(changesets: Batch) {
  return changesets.map(({ values }) => values);
}

async function insert(scope: WriteScope, job: Job, changesets: Batch): Promise<void> {
  const { resource, profile } = job;
  const { counter } = profile;
  const rows = rowsOf(changesets);
  if (counter === undefined || scope.dryRun) {
    if (counter) for (const row of rows) row[counter.name] = trialKey(counter);
    await insertRows(scope, resource, resource.attributes, rows);
    return;
  }
  const keys = await insertRows(scope, resource, profile.uncounted, rows, counter);
  rows.forEach((row, index) => (row[counter.name] = keys[index] ?? null));
}

/**
 * Picks a negative key for a dry run. A rollback does not turn a sequence back, and an explicit
 * negative key leaves it alone.
 */
function trialKey({ type }: Attribute): string | number {
  const key = -randomInt(1, 2 ** 47);
  return type.base === 'bigint' ? String(key) : key;
}

/** Records that get the same new values share a statement. */
async function update(scope: WriteScope, { resource }: Job, changesets: Batch): Promise<void> {
  const groups = groupBy(changesets, (changeset) => {
    if (changesets.length === 1) return '';
    const changed = changeset.changed();
    return keyText([changed.map(({ name }) => name), valuesOf(changed, changeset.values)]);
  });
  for (const group of groups.values()) {
    const changed = group[0]?.changed() ?? [];
    if (changed.length > 0) await updateRows(scope, resource, changed, rowsOf(group));
  }
}
