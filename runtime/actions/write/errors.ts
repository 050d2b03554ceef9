import { SecondSourceError } from '../../data/transactions.js';
import { AshlarError, type ErrorCode, type ErrorDetail } from '../../errors/ashlar-error.js';
import { mapWithPublicForm } from '../../errors/public-form.js';
import type { Scope } from '../scope.js';

/**
 * An error in the input. It leaves the transaction usable, so that further entries can be checked
 * too.
 */
export class InputError extends AshlarError {}

/** The search for errors stops at this number, because a small input can hold millions. */
export const MAX_INPUT_ERRORS = 1000;

const SYSTEM_ERROR_CODES: readonly ErrorCode[] = ['internal', 'unavailable', 'timeout'];

/** Whether the error rejects the record, as opposed to being a failure of the system. */
export function isRejection(thrown: unknown): thrown is AshlarError {
  if (thrown instanceof SecondSourceError) return false;
  return thrown instanceof AshlarError && !SYSTEM_ERROR_CODES.includes(thrown.code);
}

export function joinPath(path: string | undefined, step: string | number): string {
  return path === undefined ? String(step) : `${path}/${step}`;
}

/** Prefixes the errors' paths with the path of their entry. */
export function prefixPaths(
  path: string | undefined,
  errors: readonly ErrorDetail[],
): ErrorDetail[] {
  if (path === undefined) return [...errors];
  const located = (error: ErrorDetail): ErrorDetail => {
    const inner = error.path ?? error.field;
    return { ...error, path: inner === undefined ? path : joinPath(path, inner) };
  };
  return errors.map((error) => mapWithPublicForm(error, located));
}

/** Prefixes the paths in a rejection. Any other error is returned as it is. */
export function withPathPrefix(path: string | undefined, thrown: unknown): unknown {
  if (path === undefined || !isRejection(thrown)) return thrown;
  return new AshlarError(prefixPaths(path, thrown.errors), { cause: thrown });
}

/** Runs the tasks in turn, and reports the input errors of all of them together. */
export async function runCollectingErrors<T>(
  tasks: Iterable<() => Promise<readonly T[]>>,
): Promise<T[]> {
  const results: (readonly T[])[] = [];
  const errors: ErrorDetail[] = [];
  for (const task of tasks) {
    try {
      results.push(await task());
    } catch (thrown) {
      if (!(thrown instanceof InputError)) throw thrown;
      for (const error of thrown.errors) errors.push(error);
      if (errors.length >= MAX_INPUT_ERRORS) break;
    }
  }
  if (errors.length > 0) throw new InputError(errors);
  return results.flat();
}

export function forbidden({ caller }: Scope, message: string): ErrorDetail {
  const isAnonymous = caller.actor === null && caller.system !== true;
  return { code: isAnonymous ? 'unauthenticated' : 'forbidden', message };
}

/**
 * Finds the items that a batch fails on, since a database does not say which row it refused. A batch
 * that fails with a fault is tried again in halves, and `onFault` is called for each item that fails
 * alone. `attempt` must undo its own work when it throws.
 */
export async function bisect<Item, Fault>(
  items: readonly Item[],
  attempt: (batch: readonly Item[]) => Promise<unknown>,
  isFault: (thrown: unknown) => thrown is Fault,
  onFault: (item: Item, fault: Fault) => unknown,
): Promise<void> {
  const [first] = items;
  if (first === undefined) return;
  try {
    await attempt(items);
  } catch (thrown) {
    if (!isFault(thrown)) throw thrown;
    if (items.length === 1) {
      await onFault(first, thrown);
      return;
    }
    const middle = items.length >> 1;
    await bisect(items.slice(0, middle), attempt, isFault, onFault);
    await bisect(items.slice(middle), attempt, isFault, onFault);
  }
}
