import type { Dialect } from '../../data/dialects/dialect.js';
import type { Executor, LastWrite, Outcome, Row } from '../../data/executor.js';
import type { Statement, TransactionOptions } from '../../data/executor.js';
import type { Frame } from './frame.js';

/**
 * The database as the sessions of a durable run's steps use it. A call that finds no free
 * connection keeps waiting, where a request would be refused, so that the step's code need not run
 * again.
 */
export class PatientExecutor implements Executor {
  readonly inTransaction = false;
  readonly dialect: Dialect;

  constructor(
    private readonly db: Executor,
    private readonly frame: Frame,
  ) {
    this.dialect = db.dialect;
  }

  query(statement: Statement, values: readonly unknown[]): Promise<Row[]> {
    return this.#patiently(() => this.db.query(statement, values));
  }

  execute(statement: Statement, values: readonly unknown[]): Promise<Outcome> {
    return this.#patiently(() => this.db.execute(statement, values));
  }

  transaction<T>(work: (tx: Executor) => Promise<T>, options?: TransactionOptions): Promise<T> {
    const { run } = this.frame;
    let begun = false;
    const counted = (tx: Executor) => {
      begun = true;
      return run.holdingConnection(() => work(tx));
    };
    return this.#patiently(
      () => this.db.transaction(counted, options),
      () => !begun,
    );
  }

  finishWith(write: LastWrite): Promise<unknown> {
    return this.#patiently(() => this.db.finishWith(write));
  }

  afterCommit(effect: () => Promise<void> | void): void {
    this.db.afterCommit(effect);
  }

  #patiently<T>(call: () => Promise<T>, mayRepeat = () => true): Promise<T> {
    const { run, zone } = this.frame;
    // A transaction of the same run may be waiting for this very call.
    return run.patiently(call, () => mayRepeat() && !run.holdsConnection && !zone.aborted);
  }
}
