import { AshlarError } from '../../errors/ashlar-error.js';
import { BATCH_SIZE } from '../../data/writer.js';
import type { DestroyAction, UpdateAction } from '../../model/action.js';
import { belongsTos, type Resource } from '../../model/resource.js';
import type { BulkOptions, FilterOptions, Input, Tally } from '../../model/session.js';
import type { Json, Values } from '../../values/json.js';
import { findAction } from '../find.js';
import { keyOf } from '../key.js';
import { preferLockModes } from '../locks/write-locks.js';
import { findStored, lockStoredWhere } from '../read/stored.js';
import type { Scope } from '../scope.js';
import { childrenFirst, type ResourceRow } from '../write/cascade.js';
import { castEntry } from '../write/cast.js';
import { beginWrite, type WriteContext } from '../write/context.js';
import { indexBy, keyText } from '../write/keys.js';
import { needsOwnBatch, write } from '../write/pipeline.js';
import { isHardDelete } from '../write/store.js';
import { atomically } from '../write/transaction.js';

export interface ChangeManyRequest extends BulkOptions, FilterOptions {
  readonly resource: Resource;
  readonly input?: Input;
}

type RecordWriteContext = WriteContext<UpdateAction | DestroyAction>;

/** Runs an update action on every record that the filter matches, in one transaction. */
export async function updateMany(scope: Scope, request: ChangeManyRequest): Promise<Tally> {
  const action = findAction(scope, request.resource, 'update', request.action);
  return changeAll(scope, beginWrite(scope, request.resource, action), request);
}

/** Runs a destroy action on every record that the filter matches, in one transaction. */
export async function destroyMany(scope: Scope, request: ChangeManyRequest): Promise<Tally> {
  const action = findAction(scope, request.resource, 'destroy', request.action);
  return changeAll(scope, beginWrite(scope, request.resource, action), request);
}

function changeAll(
  scope: Scope,
  context: RecordWriteContext,
  request: ChangeManyRequest,
): Promise<Tally> {
  const entry = castEntry(scope, context, { input: request.input ?? {} });
  // Code and managed input may change later records, so each record is then read just before it is
  // written.
  const usualSize = needsOwnBatch(context, entry) ? 1 : BATCH_SIZE;
  const lookup = {
    resource: context.resource,
    by: context.resource.primaryKey,
    view: 'raw',
  } as const;
  async function writeInBatches(inner: Scope, size: number): Promise<Tally> {
    preferLockModes(inner, context);
    const { keys, firstPage } = await lockMatchingKeys(inner, context, request);
    matched = keys.length;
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
        context,
        records.map((stored) => ({ ...entry, stored })),
      );
      count += records.length;
    }
    return { count };
  }

  let matched = 0;
  const inBatchesOf = (size: number) =>
    atomically(scope, context.resource, (inner) => writeInBatches(inner, size));
  return inBatchesOf(usualSize).catch((thrown: unknown) => {
    // A record may have taken a unique value that one of a later batch gives up. That takes one batch of them all.
    const isCollision = thrown instanceof AshlarError && thrown.code === 'not_unique';
    if (isCollision && usualSize > 1 && matched > usualSize) return inBatchesOf(matched);
    throw thrown;
  });
}

/**
 * Finds and locks all the matching records before any is written, so that no write changes what the
 * filter finds.
 */
async function lockMatchingKeys(
  scope: Scope,
  context: RecordWriteContext,
  { filter, params }: FilterOptions,
) {
  const { resource, action } = context;
  const search = { resource, action: action.read, filter, params, limit: BATCH_SIZE };
  const isTree =
    isHardDelete(context) && belongsTos(resource).some(({ target }) => target === resource);
  const keys: Json[][] = [];
  const tree: ResourceRow[] = [];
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
  const { layers, cyclic } = childrenFirst(tree);
  const ordered = [...layers.flat(), ...cyclic].map(({ values }) => keyOf(resource, values));
  return { keys: ordered, firstPage };
}

/** Keeps only the record's key and its references within its own resource. */
function linksIn(resource: Resource, record: Values): Values {
  const links = belongsTos(resource).filter(({ target }) => target === resource);
  const kept = links.flatMap(({ attributes, referenced }) => [...attributes, ...referenced]);
  return Object.fromEntries(
    [...resource.primaryKey, ...kept].map(({ name }) => [name, record[name] ?? null]),
  );
}
