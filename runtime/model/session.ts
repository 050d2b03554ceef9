import type { AshlarError } from '../errors/ashlar-error.js';
import type { Iter } from '../iter/index.js';
import type { Json, Values } from '../values/json.js';
import type { Run, RunOptions } from './run.js';

export type Actor = Readonly<Values>;
export type Input = Readonly<Record<string, unknown>>;

/** The value of a sole key, or an object with the attributes of a composite key or an identity. */
export type Id = string | number | boolean | Input;

/** A list of names, or one name alone. */
export type Names = string | readonly string[];

/** The options that choose what a result holds. Each entry is a path, such as `lines.amount`. */
export interface ResultOptions {
  /** Returns only these fields, and the key. */
  readonly select?: Names;
  /** The aggregates and calculations to return beside the attributes. */
  readonly load?: Names;
  readonly include?: Names | IncludeQueries;
}

/** Which records of a to-many relationship each parent gets. The filter may read the `params` of the read. */
export interface IncludeQuery {
  readonly filter?: string;
  readonly sort?: Names;
  readonly limit?: number;
}

/** The paths to include, each with a query, or with `true` for all its records. */
export type IncludeQueries = Readonly<Record<string, IncludeQuery | true>>;

export interface FilterOptions {
  readonly filter?: string;
  /** The values of `param.NAME` in the filter. */
  readonly params?: Input;
}

export interface GetOptions extends ResultOptions {
  readonly action?: string;
  readonly args?: Input;
  /** The values of `param.NAME` in a filter. */
  readonly params?: Input;
}

/** What `load` adds to records, and the read under which it finds them. */
export type RecordLoadOptions = Omit<GetOptions, 'select'>;

/** The last argument of a domain's function that reads. */
export type DomainReadOptions = Pick<
  ReadOptions,
  keyof ResultOptions | keyof FilterOptions | 'sort' | 'limit' | 'offset'
>;

export interface LockOptions {
  /**
   * Inside a transaction, waits for the record's other writers. Later writers, and new children of
   * the record, then wait until the transaction ends.
   */
  readonly lock?: boolean;
}

export interface RetryOptions {
  /** Runs the work again from its start if its locks conflict with another transaction's. */
  readonly retry?: boolean;
}

export interface ReadOptions extends GetOptions, FilterOptions {
  /** Words that the records must have, if the resource has `search`. Without a `sort`, the best come first. */
  readonly search?: string;
  readonly sort?: Names;
  readonly limit?: number;
  readonly offset?: number;
  /**
   * A cursor from an earlier page. Null counts as absent, since a page gives null for a cursor that
   * it lacks.
   */
  readonly after?: string | null;
  readonly before?: string | null;
  readonly count?: boolean;
}

export interface ReadResult<Record = Values> {
  readonly records: Record[];
  /** The cursor for `after`, or null on the last page. */
  readonly next: string | null;
  /** The cursor for `before`, or null on the first page. */
  readonly previous: string | null;
  /** The number of matching records. It is present if `count` was asked for. */
  readonly total?: number;
}

export interface AggregateOptions extends FilterOptions {
  readonly action?: string;
  readonly args?: Input;
  /** Fields or paths, or names that each have an expression. */
  readonly groupBy?: Names | Readonly<Record<string, string>>;
  /** The names of groups or measures, such as `-count`. */
  readonly sort?: Names;
  readonly limit?: number;
  /** The measures to compute, such as `count()` and `sum(total)`. */
  readonly values?: Names;
}

export interface WriteOptions extends ResultOptions {
  readonly action?: string;
}

export interface BulkOptions {
  readonly action?: string;
}

export interface CreateManyOptions extends BulkOptions {
  /** If this is given, it is called for each row that is refused, and the other rows are kept. */
  readonly onFailure?: (index: number, error: AshlarError) => unknown;
}

export interface DestroyOptions {
  readonly action?: string;
  /** The action's arguments. */
  readonly input?: Input;
}

export interface ValidateOptions {
  /**
   * The action to validate. By default it is the primary update if there is an `id`, and else the
   * primary create.
   */
  readonly action?: string;
  readonly id?: Id;
}

export interface CanOptions {
  readonly id?: Id;
  /** The input or the arguments. Without it, the question is about any input. */
  readonly input?: Input;
}

/**
 * The answer of `can`. `maybe` means that it depends on the input or the record, which the question
 * left out.
 */
export type Permission = boolean | 'maybe';

export type StreamOptions = Omit<ReadOptions, 'before' | 'count'>;

/** The records that a bulk write is for. To mean all of them, say `filter: 'true'`. */
export interface Matching extends FilterOptions {
  readonly filter: string;
}

export interface Tally {
  readonly count: number;
}

export interface ResourceApi {
  /** Reads a page of records or, with no `limit`, every record. */
  read(options?: ReadOptions): Promise<ReadResult>;
  /** Reads one record. It throws `not_found` if there is none, or if the caller may not see it. */
  get(id: Id, options?: GetOptions & LockOptions): Promise<Values>;
  /** Reads in batches, as the records are asked for. */
  stream(options?: StreamOptions): Iter<Values>;
  /** Gives the result of `read` at once, and again whenever it would differ. It needs `live: true`. */
  watch(options?: ReadOptions): Iter<ReadResult>;
  /** Returns copies of records that are in hand, with more fields and relationships. It throws `not_found` for one that the caller cannot read. */
  load(records: readonly Readonly<Values>[], options: RecordLoadOptions): Promise<Values[]>;
  aggregate(options?: AggregateOptions): Promise<Values[]>;
  create(input?: Input, options?: WriteOptions): Promise<Values>;
  update(id: Id, input?: Input, options?: WriteOptions): Promise<Values>;
  destroy(id: Id, options?: DestroyOptions): Promise<void>;
  /** For a resource with `history`: puts the record back as it was after that version. */
  revert(id: Id, versionId: string, options?: ResultOptions): Promise<Values>;
  /** Runs a generic action. */
  call(action: string, input?: Input): Promise<Json>;
  createMany(
    rows: Iterable<Input> | AsyncIterable<Input>,
    options?: CreateManyOptions,
  ): Promise<Tally>;
  updateMany(matching: Matching, input?: Input, options?: BulkOptions): Promise<Tally>;
  destroyMany(matching: Matching, options?: DestroyOptions): Promise<Tally>;
  /** Throws what the write would throw, and keeps nothing. */
  validate(input?: Input, options?: ValidateOptions): Promise<void>;
  /** Tells whether the action would be authorized. It changes nothing. */
  can(action: string, options?: CanOptions): Promise<Permission>;
}

/** The functions that a domain lists under `interface`. */
export type DomainApi = Readonly<Record<string, (...args: unknown[]) => Promise<unknown>>>;

/**
 * Runs actions and reactors as one caller. A session follows reloads, and is very cheap to create.
 */
export interface Session {
  readonly actor: Actor | null;
  readonly tenant: Json;
  resource(name: string): ResourceApi;
  domain(name: string): DomainApi;
  /** Commits what the work did through its session, or rolls it back if the work throws. */
  transaction<T>(work: (session: Session) => Promise<T>, options?: RetryOptions): Promise<T>;
  run(reactor: string, input?: Input, options?: RunOptions): Promise<Run>;
}
