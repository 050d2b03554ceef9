import type { DataLayer } from '../layer.js';
import type { QueryScope } from '../query-scope.js';
import { SqlLocker } from './locks/row-locks.js';
import { SqlReader } from './query/reader.js';
import { SqlWriter } from './write/writer.js';

/** The data layer of a SQL database. It works on `scope.db`. */
export class SqlLayer implements DataLayer {
  constructor(private readonly scope: QueryScope) {}

  get reader(): SqlReader {
    return new SqlReader(this.scope);
  }

  get writer(): SqlWriter {
    return new SqlWriter(this.scope);
  }

  get locker(): SqlLocker | undefined {
    const { locks } = this.scope.db;
    return locks && new SqlLocker(this.scope, locks);
  }
}
