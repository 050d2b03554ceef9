import { transact } from '../../data/transactions.js';
import { BATCH_SIZE } from '../../data/writer.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { CreateAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { Input, Tally } from '../../model/session.js';
import { isObject, own } from '../../values/json.js';
import { findAction } from '../find.js';
import type { Scope } from '../scope.js';
import { castEntries, castEntry, type CastEntry } from '../write/cast.js';
import {
  beginWrite,
  type WriteEntry,
  type WriteContext,
  type WriteScope,
} from '../write/context.js';
import { bisect, isRejection } from '../write/errors.js';
import { write, batchesOf } from '../write/pipeline.js';
import { atomically } from '../write/transaction.js';

type Rows = Iterable<Input> | AsyncIterable<Input>;

export interface CreateManyRequest {
  /** The action's name. An import passes an action of the manifest with an `upsert` added. */
  readonly action?: string | CreateAction;
  readonly resource: Resource;
  readonly rows: Rows;
  /** If given, it is called in order for each rejected row, and the other rows are kept. */
  readonly onFailure?: (index: number, error: AshlarError) => unknown;
  /**
   * Takes each row's tenant from the row. It applies only where the system works across tenants.
   */
  readonly ownTenants?: boolean;
}

/** Creates many records in one transaction. It holds one batch of rows in memory at a time. */
export async function createMany(scope: Scope, request: CreateManyRequest): Promise<Tally> {
  const { resource, rows, action: named } = request;
  const action = typeof named === 'object' ? named : findAction(scope, resource, 'create', named);
  const context = beginWrite(scope, resource, action);
  requireIterable(rows);
  // Only an array can be read a second time, and `onFailure` must not be called twice for one row.
  const retry = Array.isArray(rows) && request.onFailure === undefined;
  let attempts = 0;
  const attempt = (inner: Scope) =>
    createAll({ ...inner, isRetry: attempts++ > 0 }, context, request);
  return transact(scope, resource, attempt, { retry });
}

async function createAll(
  scope: WriteScope,
  context: WriteContext,
  request: CreateManyRequest,
): Promise<Tally> {
  const { rows, onFailure, ownTenants } = request;
  let [start, failed] = [0, 0];
  for await (const batch of inBatches(rows)) {
    const entries = batch.map((row) => (ownTenants ? withOwnTenant(context, row) : { input: row }));
    if (onFailure === undefined) {
      const located = entries.map((entry, index) => ({ ...entry, path: String(start + index) }));
      const cast = castEntries(scope, context, located);
      await atomically(scope, context.resource, (inner) => write(inner, context, cast));
    } else {
      for (const { index, error } of await writeSkippingInvalid(scope, context, entries)) {
        failed++;
        await onFailure(start + index, error);
      }
    }
    start += batch.length;
  }
  return { count: start - failed };
}

async function* inBatches(rows: Rows): AsyncGenerator<Input[]> {
  let batch: Input[] = [];
  for await (const row of rows) {
    if (batch.push(row) < BATCH_SIZE) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

function withOwnTenant({ resource, tenant }: WriteContext, row: Input): WriteEntry {
  const attribute = resource.tenancy?.attribute;
  if (attribute === undefined || tenant !== null || !isObject(row)) return { input: row };
  const cast = attribute.type.cast(own(row, attribute.name) ?? null);
  const links = { [attribute.name]: cast.ok ? cast.value : null };
  return { input: { ...row, [attribute.name]: undefined }, links };
}

function requireIterable(rows: unknown): void {
  const isObjectLike = typeof rows === 'object' && rows !== null;
  if (isObjectLike && (Symbol.iterator in rows || Symbol.asyncIterator in rows)) return;
  const message = 'createMany takes an array, an iterable or an async iterable of inputs.';
  throw new AshlarError({ code: 'bad_request', message });
}

interface RowFailure {
  readonly index: number;
  readonly error: AshlarError;
}

type IndexedEntry = CastEntry & { readonly index: number };

/** Writes the valid entries, and returns the errors of the others in their order. */
async function writeSkippingInvalid(
  scope: Scope,
  context: WriteContext,
  entries: readonly WriteEntry[],
): Promise<RowFailure[]> {
  const failures: RowFailure[] = [];
  const cast: IndexedEntry[] = [];
  for (const [index, entry] of entries.entries()) {
    try {
      cast.push({ ...castEntry(scope, context, entry), index });
    } catch (error) {
      if (!isRejection(error)) throw error;
      failures.push({ index, error });
    }
  }
  const attempt = (batch: readonly IndexedEntry[]) =>
    atomically(scope, context.resource, (inner) => write(inner, context, batch));
  for (const batch of batchesOf(context, cast)) {
    await bisect(batch, attempt, isRejection, ({ index }, error) =>
      failures.push({ index, error }),
    );
  }
  return failures.sort((left, right) => left.index - right.index);
}
