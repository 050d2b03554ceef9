import type { Caller, Scope } from './scope.js';

/** A read that an interface can run again, for as long as a live query is open. */
export interface RepeatableRead<Result> {
  /** The caller who opened it. */
  readonly caller: Caller;
  /** Finds the caller again from the request's credentials. It is absent if the caller is fixed. */
  identify?(): Promise<Caller>;
  /** Runs the read as the caller is now. It must pass each scope that it reads in through `observe`. */
  read(observe: (scope: Scope) => Scope): Promise<Result>;
  /** Returns text that is the same for two results only if the caller would see no difference. */
  textOf(result: Result): string;
}

/** The results of a live query. Each is read when it is asked for, so none is ever out of date. */
export interface LiveResults<Result> extends AsyncIterableIterator<Result, undefined> {
  /** Ends the query. A call of `next` that is waiting ends too. */
  return(): Promise<IteratorResult<Result, undefined>>;
}
