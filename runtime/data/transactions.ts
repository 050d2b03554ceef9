import type { Resource } from '../model/resource.js';
import type { QueryScope } from './query-scope.js';
import type { TransactionOptions } from './sql/executor.js';

/** Runs the work in a transaction on the resource's source or, inside one, in a savepoint. */
export function transact<Scope extends QueryScope, T>(
  scope: Scope,
  _resource: Resource | undefined,
  work: (scope: Scope) => Promise<T>,
  options?: TransactionOptions,
): Promise<T> {
  return scope.db.transaction((db) => work({ ...scope, db }), options);
}

export function isInTransaction({ db }: QueryScope): boolean {
  return db.inTransaction;
}

/** Runs the effect once the outermost transaction has committed, and never if it rolls back. */
export function afterCommit({ db }: QueryScope, effect: () => Promise<void> | void): void {
  db.afterCommit(effect);
}

/** Says whether even a single write needs `transact`, because the caller may catch its failure and go on. */
export function needsSavepoint(scope: QueryScope, _resource: Resource): boolean {
  return scope.db.inTransaction && scope.rollsBackOnFailure !== scope.db;
}

/** Returns the scope inside a transaction that was begun on the main database itself. */
export function inTransaction<Scope extends QueryScope>(scope: Scope, db: QueryScope['db']): Scope {
  return { ...scope, db };
}
