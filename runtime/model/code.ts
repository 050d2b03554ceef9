import type { Json, Values } from '../values/json.js';
import type { Actor, ReadOptions, Session } from './session.js';

/** A user's function, with the `options` written beside its `run`. */
export interface Code<Signature> {
  /** As written, such as `./slug.ts#slug`. */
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

export interface Context {
  /** As the caller, inside the current transaction. */
  readonly session: Session;
  /** The same, with no policies. */
  readonly system: Session;
  readonly actor: Actor | null;
  readonly tenant: Json;
  readonly options: Json;
  readonly log: Logger;
}

export interface Change {
  readonly action: string;
  readonly arguments: Values;
  readonly old: Values | null;
  get(attribute: string): Json;
  changing(attribute: string): boolean;
  /** Casts and constrains the value. An error after authorization. */
  set(attribute: string, value: Json): void;
  addError(message: string, field?: string): void;
  /** Runs inside the transaction; a throw rolls it back. */
  beforeWrite(hook: () => unknown): void;
  afterWrite(hook: (record: Values) => unknown): void;
  /** A throw is logged. */
  afterCommit(hook: (record: Values) => unknown): void;
}

export type Awaitable<T> = T | Promise<T>;

export type ChangeFunction = (change: Change, context: Context) => Awaitable<void>;
export type ValidationFunction = (
  change: Change,
  context: Context,
) => Awaitable<string | undefined>;
export type PrepareFunction = (query: ReadOptions, context: Context) => Awaitable<ReadOptions>;
export type CalculationFunction = (records: Values[], context: Context) => Awaitable<unknown[]>;
export type RuntimeCheckFunction = (records: Values[], context: Context) => Awaitable<boolean[]>;
export type GenericFunction = (args: Values, context: Context) => unknown;
