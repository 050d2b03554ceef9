import { AshlarError } from '../errors/ashlar-error.js';
import { defined } from '../errors/invariant.js';
import type { Resource } from '../model/resource.js';
import { isInMain, MAIN_SOURCE, NO_SOURCE } from '../model/source.js';
import type { SourceConnection } from './layer.js';
import type { QueryScope } from './query-scope.js';
import type { TransactionOptions } from './sql/executor.js';

// A transaction writes to one source. One on `main` is `scope.db`, and one on another source is
// `scope.transaction`.

type Work<Scope, T> = (scope: Scope) => Promise<T>;

/** A transaction that has written to one source was about to write to another. */
export class SecondSourceError extends AshlarError {
  constructor(
    first: string,
    readonly second: string,
  ) {
    super({
      code: 'bad_request',
      message: `A transaction writes to one source. This one is on the source ${first}, so it cannot write to the source ${second}.`,
      hint: 'use a reactor, whose steps write to one source each and can be undone',
    });
  }
}

/**
 * Runs the work in a transaction on the resource's source or, inside one, in a savepoint. Without a
 * resource, the first write of the work picks the source.
 */
export function transact<Scope extends QueryScope, T>(
  scope: Scope,
  resource: Resource | undefined,
  work: Work<Scope, T>,
  options?: TransactionOptions,
): Promise<T> {
  if (scope.sources.size === 0) return onMain(scope, work, options);
  return onAnySource(
    scope,
    resource?.source === NO_SOURCE ? undefined : resource?.source,
    work,
    options,
  );
}

function onMain<Scope extends QueryScope, T>(
  scope: Scope,
  work: Work<Scope, T>,
  options?: TransactionOptions,
): Promise<T> {
  return scope.db.transaction((db) => work({ ...scope, db }), options);
}

async function onAnySource<Scope extends QueryScope, T>(
  scope: Scope,
  wanted: string | undefined,
  work: Work<Scope, T>,
  options?: TransactionOptions,
): Promise<T> {
  if (wanted !== undefined) claimSource(scope, wanted);
  const source = wanted ?? sourceInUse(scope);
  if (source === MAIN_SOURCE) return onMain(scope, work, options);

  const outer = scope.transaction?.isOpen ? scope.transaction : undefined;
  const mainPool = outer?.mainPool ?? scope.db;
  const begin = async (name: string) =>
    outer?.join(name) ?? defined(scope.sources.get(name), 'the source');
  const workOn = (name: string, tx: SourceConnection) =>
    work({ ...scope, db: mainPool, transaction: SourceTransaction.on(name, tx, mainPool) });
  if (source !== undefined)
    return (await begin(source)).transaction((tx) => workOn(source, tx), options);

  // The source is not known yet, so the transaction begins on main. If the first write goes to
  // another source, a transaction is begun there too, and ends as this one does.
  let joined: Promise<T> | undefined;
  const join = (name: string) =>
    new Promise<SourceConnection>((resolve, reject) => {
      let attempts = 0;
      const follow = (tx: SourceConnection) => {
        resolve(tx);
        // A second attempt follows a deadlock, and by then the source is known.
        return attempts++ === 0 ? outcome : workOn(name, tx);
      };
      joined = begin(name).then((connection) => connection.transaction(follow, options));
      joined.catch(reject);
    });
  const outcome: Promise<T> = scope.db.transaction(
    (db) =>
      work({
        ...scope,
        db,
        transaction: new SourceTransaction(outer?.choice ?? {}, mainPool, db, join),
      }),
    options,
  );
  await Promise.allSettled([outcome]);
  return joined ?? outcome;
}

/** A transaction or savepoint that is on a source other than `main`, or that has yet to pick its source. */
export class SourceTransaction {
  #connection: SourceConnection | undefined;
  #joining: Promise<SourceConnection> | undefined;

  constructor(
    /** The source that is written to. A transaction shares this object with its savepoints. */
    readonly choice: { source?: string },
    /** The main database outside any transaction. */
    readonly mainPool: QueryScope['db'],
    private readonly begun: { readonly inTransaction: boolean },
    private readonly beginOn: (source: string) => Promise<SourceConnection>,
  ) {}

  static on(source: string, tx: SourceConnection, mainPool: QueryScope['db']): SourceTransaction {
    const transaction = new SourceTransaction({ source }, mainPool, tx, () => Promise.resolve(tx));
    transaction.#connection = tx;
    return transaction;
  }

  /** Whether it has yet to commit. */
  get isOpen(): boolean {
    return this.begun.inTransaction;
  }

  /** Returns this transaction's connection, if it is open on that source. */
  connectionTo(source = this.choice.source): SourceConnection | undefined {
    return this.isOpen && source === this.choice.source ? this.#connection : undefined;
  }

  /** Returns the connection to the source that was picked, and begins a transaction there if need be. */
  join(source: string): Promise<SourceConnection> {
    return (this.#joining ??= this.beginOn(source).then((tx) => (this.#connection = tx)));
  }
}

function sourceInUse({ transaction, db }: QueryScope): string | undefined {
  if (transaction?.isOpen) return transaction.choice.source;
  return db.inTransaction ? MAIN_SOURCE : undefined;
}

/** Notes that the scope's transaction, if it has one, writes to that source. It throws if that is a second one. */
export function claimSource(scope: QueryScope, source: string): void {
  const inUse = sourceInUse(scope);
  if (inUse !== undefined && inUse !== source) throw new SecondSourceError(inUse, source);
  if (scope.transaction?.isOpen) scope.transaction.choice.source = source;
}

export function isInTransaction({ db, transaction }: QueryScope): boolean {
  return db.inTransaction || transaction?.isOpen === true;
}

/** Runs the effect once the outermost transaction has committed, and never if it rolls back. */
export function afterCommit(
  { db, transaction }: QueryScope,
  effect: () => Promise<void> | void,
): void {
  (db.inTransaction ? db : (transaction?.connectionTo() ?? db)).afterCommit(effect);
}

/** Says whether even a single write needs `transact`, because the caller may catch its failure and go on. */
export function needsSavepoint(scope: QueryScope, resource: Resource): boolean {
  return isInTransaction(scope) && (scope.rollsBackOnFailure !== scope.db || !isInMain(resource));
}

/** Returns the scope inside a transaction that was begun on the main database itself. */
export function inTransaction<Scope extends QueryScope>(scope: Scope, db: QueryScope['db']): Scope {
  return { ...scope, db };
}
