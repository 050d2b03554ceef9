import type { DataLayer, SourceConnection } from '../layer.js';
import type { QueryScope } from '../query-scope.js';
import type { SqlExecutor, TransactionOptions } from './executor.js';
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

/** A database other than `main`, or a transaction on it. */
export class SqlSourceConnection implements SourceConnection {
  constructor(private readonly db: SqlExecutor) {}

  get inTransaction(): boolean {
    return this.db.inTransaction;
  }

  layerFor(scope: QueryScope): DataLayer {
    return new SqlLayer({ ...scope, db: this.db });
  }

  transaction<T>(
    work: (tx: SourceConnection) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    return this.db.transaction((tx) => work(new SqlSourceConnection(tx)), options);
  }

  afterCommit(effect: () => Promise<void> | void): void {
    this.db.afterCommit(effect);
  }
}
