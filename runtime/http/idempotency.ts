// A write that comes with an `Idempotency-Key` is done at most once. The key is stored in the
// write's own transaction, so either both are kept or neither is.
import { createHmac } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { keyOf, parseId } from '../actions/key.js';
import { readBack, resolveResult } from '../actions/read/present.js';
import type { RecordResult, WriteRequest } from '../actions/requests.js';
import type { Scope } from '../actions/scope.js';
import { ConstraintViolation } from '../data/sql/executor.js';
import { IdempotencyKeyTable } from '../data/sql/idempotency-keys.js';
import { inTransaction, SecondSourceError } from '../data/transactions.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { WriteAction } from '../model/action.js';
import { hashJson, starterKey, starterOf } from '../reactor/starter.js';
import type { Json } from '../values/json.js';
import { canonicalJson } from '../values/types/json.js';
import { badRequest } from './http-error.js';

const MAX_KEY_LENGTH = 255;
const LIFETIME_MS = 24 * 60 * 60 * 1000;

/** Expired keys are deleted at the first write with a key, and then after this many more. */
const WRITES_BETWEEN_PRUNES = 100;

/** A write, and the way to answer a repeat of it. `Outcome` is stored, so it holds no values. */
export interface RepeatableWrite<Result, Outcome extends Json> {
  /** What must be the same in a repeat. The default is the request's body. */
  readonly input?: Json;
  /** Tells apart the writes of one request, where each has a transaction of its own. */
  readonly position?: number;
  perform(scope: Scope): Promise<[Result, Outcome]>;
  repeat(outcome: Outcome): Promise<Result>;
}

/** Performs the write, unless the request's `Idempotency-Key` shows that it has been done. */
export async function writeOnce<Result, Outcome extends Json>(
  scope: Scope,
  request: FastifyRequest,
  write: RepeatableWrite<Result, Outcome>,
): Promise<Result> {
  const header = request.headers['idempotency-key'];
  if (header === undefined) return (await write.perform(scope))[0];

  const hash = hashOfKey(scope, request, header.toString(), write.position);
  const inputHash = hashOfInput(scope, write.input ?? (request.body as Json | undefined));
  const table = IdempotencyKeyTable.of(scope.db);
  await pruneIfDue(scope, table);
  for (;;) {
    const stored = await table.find(scope.db, hash);
    if (stored === undefined) {
      const done = await performWithKey(scope, table, { hash, inputHash }, write);
      if (done !== undefined) return done.result;
    } else if (stored.createdAt < Date.now() - LIFETIME_MS) {
      await table.remove(scope.db, stored);
    } else if (stored.inputHash === inputHash) {
      return write.repeat(stored.outcome as Outcome);
    } else {
      const message = 'This idempotency key was used before, with other input.';
      throw new AshlarError({ code: 'not_unique', message });
    }
  }
}

/** Rolls back a transaction that found its key stored by another request. */
class KeyTaken extends Error {}

/**
 * Stores the key and performs the write, or returns undefined if another request has just done so.
 * The key goes first, so that a repeat waits there, before it has run any of the write.
 */
async function performWithKey<Result, Outcome extends Json>(
  scope: Scope,
  table: IdempotencyKeyTable,
  key: { hash: string; inputHash: string },
  write: RepeatableWrite<Result, Outcome>,
): Promise<{ result: Result } | undefined> {
  try {
    return await scope.db.transaction(
      async (tx) => {
        await table.insert(tx, { ...key, createdAt: Date.now() }).catch((thrown: unknown) => {
          throw thrown instanceof ConstraintViolation ? new KeyTaken() : thrown;
        });
        const [result, outcome] = await write.perform(inTransaction(scope, tx));
        await table.setOutcome(tx, { hash: key.hash, outcome });
        return { result };
      },
      { retry: true },
    );
  } catch (thrown) {
    if (thrown instanceof KeyTaken) return undefined;
    const cause = thrown instanceof Error ? (thrown.cause ?? thrown) : thrown;
    if (cause instanceof SecondSourceError) {
      throw badRequest(
        `An Idempotency-Key is stored in the source main, so it cannot cover a write to the source ${cause.second}.`,
      );
    }
    throw thrown;
  }
}

/** Hashes the key with what it belongs to: the actor, the tenant, the method and the path. */
function hashOfKey(scope: Scope, request: FastifyRequest, key: string, position = 0): string {
  if (key === '') throw badRequest('The Idempotency-Key header is empty.');
  if (key.length > MAX_KEY_LENGTH) {
    throw badRequest(`The Idempotency-Key header is longer than ${MAX_KEY_LENGTH} characters.`);
  }
  const caller = starterKey(starterOf(scope.model, scope.caller));
  return hashJson([caller, request.method, request.url.replace(/\?.*/s, ''), position, key]);
}

/** Hashes the input with a secret, so that a sensitive value cannot be found by trying each one. */
function hashOfInput({ host }: Scope, input: Json | undefined): string {
  return createHmac('sha256', host.secret)
    .update(canonicalJson(input ?? {}))
    .digest('hex');
}

const writeCounts = new WeakMap<Scope['host'], number>();

async function pruneIfDue({ host, db }: Scope, table: IdempotencyKeyTable): Promise<void> {
  const count = writeCounts.get(host) ?? 0;
  writeCounts.set(host, count + 1);
  if (count % WRITES_BETWEEN_PRUNES === 0) await table.prune(db, Date.now() - LIFETIME_MS);
}

/** Returns the values of a written record's key, for a write's stored outcome. */
export function writtenKey({ selection, record }: RecordResult): Json[] {
  return keyOf(selection.resource, record);
}

/**
 * Reads the record of an earlier write as the caller may read it now. If it is gone or hidden, the
 * result is its key alone.
 */
export function readWritten(
  scope: Scope,
  action: WriteAction,
  request: WriteRequest,
  key: readonly Json[],
): Promise<RecordResult> {
  const { resource } = request;
  const named = (values: readonly Json[]) =>
    Object.fromEntries(resource.primaryKey.map(({ name }, index) => [name, values[index] ?? null]));
  // A migration may have changed the key's type since, so the stored key is cast again.
  const { values } = parseId(resource, named(key));
  return readBack(scope, resolveResult(scope, resource, action, request), named(values));
}
