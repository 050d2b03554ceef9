import type { Json, Values } from '../values/json.js';
import type { Run, RunOptions } from './run.js';

export type Actor = Readonly<Values>;
export type Input = Readonly<Record<string, unknown>>;

/** The value of a sole key, or an object with the attributes of a composite key or an identity. */
export type Id = string | number | Input;

/** Wherever a list is expected, one item may stand alone. */
export type Names = string | readonly string[];

/** What a result holds. Each entry is a path, such as `lines.amount`. */
export interface ResultOptions {
  /** Only these fields, and the key. */
  readonly select?: Names;
  /** Aggregates and calculations, beside the attributes. */
  readonly load?: Names;
  readonly include?: Names;
}

export interface FilterOptions {
  readonly filter?: string;
  /** The values of `param.NAME` in the filter. */
  readonly params?: Input;
}

export interface GetOptions extends ResultOptions {
  readonly action?: string;
  readonly args?: Input;
}

export interface ReadOptions extends GetOptions, FilterOptions {
  readonly sort?: Names;
  readonly limit?: number;
  readonly offset?: number;
  readonly after?: string;
  readonly before?: string;
  readonly count?: boolean;
}

export interface ReadResult<Record = Values> {
  readonly records: Record[];
  /** The cursor for `after`, or null on the last page. */
  readonly next: string | null;
  /** Present if `count` was asked for. */
  readonly total?: number;
}

export interface AggregateOptions extends FilterOptions {
  readonly action?: string;
  readonly args?: Input;
  readonly groupBy?: Names;
  /** Such as `count()` and `sum(total)`. */
  readonly values?: Names;
}

export interface WriteOptions extends ResultOptions {
  readonly action?: string;
}

export interface BulkOptions {
  readonly action?: string;
}

export interface Tally {
  readonly count: number;
}

export interface ResourceApi {
  read(options?: ReadOptions): Promise<ReadResult>;
  get(id: Id, options?: GetOptions): Promise<Values>;
  aggregate(options?: AggregateOptions): Promise<Values[]>;
  create(input?: Input, options?: WriteOptions): Promise<Values>;
  update(id: Id, input?: Input, options?: WriteOptions): Promise<Values>;
  destroy(id: Id, options?: { readonly action?: string; readonly input?: Input }): Promise<void>;
  call(action: string, input?: Input): Promise<Json>;
}

export interface Session {
  readonly actor: Actor | null;
  readonly tenant: Json;
  resource(name: string): ResourceApi;
  transaction<T>(work: (session: Session) => Promise<T>): Promise<T>;
  run(reactor: string, input?: Input, options?: RunOptions): Promise<Run>;
}
