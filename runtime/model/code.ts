import type { Knex } from 'knex';
import type { Json, Values } from '../values/json.js';
import type { RunsApi } from './run.js';
import type { Actor, Names, ReadOptions, Session } from './session.js';
import type { AppTypes, SessionView } from './typed/app-types.js';
import type { TypedSession } from './typed/session.js';

/** A user's function, with the `options` written beside its `run`. */
export interface Code<Signature> {
  /** The reference as it is written, such as `./slug.ts#slug`. */
  readonly reference: string;
  readonly run: Signature;
  readonly options: Json;
}

type LogMethod = (details: object | string, message?: string) => void;

export interface Logger {
  readonly debug: LogMethod;
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
}

type SessionOf<T extends AppTypes, V extends SessionView> = [T] extends [never]
  ? Session
  : TypedSession<T, V>;

/**
 * The last argument of every function that users write. `Context<Types>` checks its sessions against
 * the output of `ashlar generate types`.
 */
export interface Context<T extends AppTypes = never> {
  /** A session that acts as the caller, inside the current transaction. */
  readonly session: SessionOf<T, 'caller'>;
  /** A session in the same transaction that skips policies. */
  readonly system: SessionOf<T, 'system'>;
  /** Knex on the main database, inside the current transaction. It skips policies and `onWrite`. */
  readonly knex: Knex;
  /** Reads and steers runs as `app.runs` does. Inside a transaction, a call commits with it and does not wait. */
  readonly runs: RunsApi;
  readonly actor: Actor | null;
  readonly tenant: Json;
  readonly options: Json;
  readonly log: Logger;
}

/** The write of one record, as a change or validation in code sees it. */
export interface Change {
  readonly action: string;
  readonly arguments: Values;
  readonly old: Values | null;
  get(attribute: string): Json;
  changing(attribute: string): boolean;
  /** Casts and constrains the value, and sets it. Calling this after authorization is an error. */
  set(attribute: string, value: Json): void;
  addError(message: string, field?: string): void;
  /** Adds a hook that runs inside the transaction. If it throws, the transaction is rolled back. */
  beforeWrite(hook: () => unknown): void;
  afterWrite(hook: (record: Values) => unknown): void;
  /** Adds a hook that runs after the commit. If it throws, the error is logged. */
  afterCommit(hook: (record: Values) => unknown): void;
}

export type Awaitable<T> = T | Promise<T>;

export type ChangeFunction = (change: Change, context: Context) => Awaitable<void>;
export type ValidationFunction = (
  change: Change,
  context: Context,
) => Awaitable<string | undefined>;
export type PrepareFunction = (
  query: ReadOptions & { readonly include?: Names },
  context: Context,
) => Awaitable<ReadOptions>;
export type CalculationFunction = (records: Values[], context: Context) => Awaitable<unknown[]>;
export type RuntimeCheckFunction = (records: Values[], context: Context) => Awaitable<boolean[]>;
export type GenericFunction = (args: Values, context: Context) => unknown;
