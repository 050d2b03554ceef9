import { defined } from '../errors/invariant.js';
import type { Resource } from '../model/resource.js';
import { MAIN_SOURCE } from '../model/source.js';
import type { RowLocker } from './locking.js';
import type { QueryScope } from './query-scope.js';
import type { DataReader } from './reader.js';
import type { TransactionOptions } from './sql/executor.js';
import { SqlLayer } from './sql/layer.js';
import type { DataWriter } from './writer.js';

/** The way to the records of one source, for one request and inside its transaction. */
export interface DataLayer {
  readonly reader: DataReader;
  readonly writer: DataWriter;
  /** Absent where no rows are locked. */
  readonly locker: RowLocker | undefined;
}

/** A source as a transaction sees it: its pool, or a transaction or savepoint on it. */
export interface SourceConnection {
  /** Whether this is a transaction. It is false again while the effects of a committed one run. */
  readonly inTransaction: boolean;
  layerFor(scope: QueryScope): DataLayer;
  /** Runs the work in a transaction or, inside one, in a savepoint. */
  transaction<T>(
    work: (tx: SourceConnection) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T>;
  afterCommit(effect: () => Promise<void> | void): void;
}

/** The sources other than `main`, by name. */
export type SourceConnections = ReadonlyMap<string, SourceConnection>;

/** Returns the data layer that holds the resource's records. */
export function layerOf(scope: QueryScope, resource: Resource): DataLayer {
  const { source } = resource;
  if (source === MAIN_SOURCE) return new SqlLayer(scope);
  scope.observer?.uses({ resource }, scope.bindings);
  const connection = scope.transaction?.connectionTo(source) ?? scope.sources.get(source);
  return defined(connection, `the source ${source}`).layerFor(scope);
}
