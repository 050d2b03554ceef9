import type { Resource } from '../model/resource.js';
import type { RowLocker } from './locking.js';
import type { QueryScope } from './query-scope.js';
import type { DataReader } from './reader.js';
import { SqlLayer } from './sql/layer.js';
import type { DataWriter } from './writer.js';

/** The way to the records of one source, for one request and inside its transaction. */
export interface DataLayer {
  readonly reader: DataReader;
  readonly writer: DataWriter;
  /** Absent where no rows are locked. */
  readonly locker: RowLocker | undefined;
}

/** Returns the data layer that holds the resource's records. */
export function layerOf(scope: QueryScope, _resource: Resource): DataLayer {
  return new SqlLayer(scope);
}
