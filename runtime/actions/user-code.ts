import { isInTransaction } from '../data/transactions.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Awaitable, Code, Context } from '../model/code.js';
import type { Resource } from '../model/resource.js';
import { actorOn } from './caller.js';
import { contextFor, type Scope } from './scope.js';

/** Calls a function that the manifest of that resource names with `run`, with the context as its last argument. */
export function callCode<Argument, Result>(
  scope: Scope,
  code: Code<(argument: Argument, context: Context) => Awaitable<Result>>,
  argument: Argument,
  resource: Resource,
): Awaitable<Result> {
  scope.observer?.runsCode();
  const actor = actorOn(resource, scope.model, scope.caller);
  const context = contextFor({ ...scope, runningCode: code.reference }, code.options, actor);
  return withinCodeTimeout(scope, code.reference, code.run(argument, context));
}

/**
 * Stops waiting for users' code after `limits.code_timeout`, if it holds a transaction. Its locks and
 * its connection would otherwise stop other writes for good. The code itself cannot be stopped, but
 * its sessions refuse every call once the transaction has rolled back.
 */
export function withinCodeTimeout<Result>(
  scope: Scope,
  name: string,
  result: Awaitable<Result>,
): Awaitable<Result> {
  const { model, host } = scope;
  const limit = model.app.limits.code_timeout;
  if (!isInTransaction(scope) || limit === Infinity || !isThenable(result)) return result;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const outcome = `took longer than limits.code_timeout (${limit} ms), so its transaction was rolled back.`;
      host.log.error({ function: name }, `${name} ${outcome}`);
      // The caller may be on the network, so only the log names the file.
      reject(new AshlarError({ code: 'timeout', message: `The app's code ${outcome}` }));
    }, limit);
    void Promise.resolve(result)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** Accepts the promises of other libraries too, such as a Knex builder. */
function isThenable(value: unknown): boolean {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}
