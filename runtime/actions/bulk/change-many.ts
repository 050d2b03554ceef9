import { belongsTos } from '../../data/migrate/declared-tables.js';
import { ROWS_PER_STATEMENT } from '../../data/write/insert.js';
import type { DestroyAction, UpdateAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { BulkOptions, FilterOptions, Input, Tally } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import { findAction } from '../find.js';
import { keyOf } from '../key.js';
import { preferLockModes } from '../locks/write-locks.js';
import { findStored, lockStoredWhere } from '../read/stored.js';
import type { Scope } from '../scope.js';
import { castEntry } from '../write/cast.js';
import { childrenFirst, type Row } from '../write/children-first.js';
import { openJob, type Job } from '../write/job.js';
import { indexBy, keyText } from '../write/keys.js';
import { standsAlone, write } from '../write/pipeline.js';
import { deletes } from '../write/store.js';
import { atomically } from '../write/transaction.js';

export interface ChangeManyRequest extends BulkOptions, FilterOptions {
  readonly resource: Resource;
  readonly input?: Input;
}

type RecordJob = Job<UpdateAction | DestroyAction>;

/** Runs an update action on every record that the filter matches, in one transaction. */
export async function updateMany(scope: Scope, request: ChangeManyRequest): Promise<Tally> {
  const action = findAction(scope, request.resource, 'update', request.action);
  return changeAll(scope, openJob(scope, request.resource, action), request);
}

/** Runs a destroy action on every record that the filter matches, in one transaction. */
export async function destroyMany(scope: Scope, request: ChangeManyRequest): Promise<Tally> {
  const action = findAction(scope, request.resource, 'destroy', request.action);
  return changeAll(scope, openJob(scope, request.resource, action), request);
}

function changeAll(scope: Scope, job: RecordJob, request: ChangeManyRequest): Promise<Tally> {
  const entry = castEntry(scope, job, { input: request.input ?? {} });
  // Code and managed input may change later records, so each record is then read just before it is
  // written.
  const size = standsAlone(job, entry) ? 1 : ROWS_PER_STATEMENT;
  const lookup = { resource: job.resource, by: job.resource.primaryKey, view: 'raw' } as const;
  return atomically(scope, async (inner) => {
    preferLockModes(inner, job);
    const { keys, firstPage } = await pickKeys(inner, job, request);
    let count = 0;
    for (let start = 0; start < keys.length; start += size) {
      const batch = keys.slice(start, start + size);
      const isAtHand = start === 0 && batch.every((key) => firstPage.has(keyText(key)));
      const found = isAtHand
        ? firstPage
        : indexBy(lookup.by, await findStored(inner, { ...lookup, keys: batch }));
      const records = batch
        .map((key) => found.get(keyText(key)))
        .filter((each) => each !== undefined);
      await write(
        inner,
        job,
        records.map((stored) => ({ ...entry, stored })),
      );
      count += records.length;
    }
    return { count };
  });
}

/**
 * Finds and locks all the matching records before any is written, so that no write changes what the
 * filter finds.
 */
async function pickKeys(scope: Scope, job: RecordJob, { filter, params }: FilterOptions) {
  const { resource, action } = job;
  const search = { resource, action: action.read, filter, params, limit: ROWS_PER_STATEMENT };
  const isTree = deletes(job) && belongsTos(resource).some(({ target }) => target === resource);
  const keys: Json[][] = [];
  const tree: Row[] = [];
  let page = await lockStoredWhere(scope, search);
  const firstPage = indexBy(resource.primaryKey, page.records);
  for (;;) {
    for (const record of page.records) {
      keys.push(keyOf(resource, record));
      if (isTree) tree.push({ resource, values: linksIn(resource, record) });
    }
    if (page.last === undefined) break;
    page = await lockStoredWhere(scope, { ...search, after: keyOf(resource, page.last) });
  }
  if (!isTree) return { keys, firstPage };
  const { layers, tangled } = childrenFirst(tree);
  const ordered = [...layers.flat(), ...tangled].map(({ values }) => keyOf(resource, values));
  return { keys: ordered, firstPage };
}

/** Keeps only the record's key and its references within its own resource. */
function linksIn(resource: Resource, record: Values): Values {
  const links = belongsTos(resource).filter(({ target }) => target === resource);
  const kept = links.flatMap(({ attribute, references }) => [attribute, references]);
  return Object.fromEntries(
    [...resource.primaryKey, ...kept].map(({ name }) => [name, record[name] ?? null]),
  );
}
