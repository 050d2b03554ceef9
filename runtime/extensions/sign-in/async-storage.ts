import { AsyncLocalStorage } from 'node:async_hooks';

const IDLE_MS = 100;

/** The slots in which Better Auth keeps its storages. It fills only those that are empty. */
const BETTER_AUTH_SLOTS = [
  'adapterAsyncStorage',
  'requestStateAsyncStorage',
  'endpointContextAsyncStorage',
];

/**
 * An `AsyncLocalStorage` that turns itself off while nothing runs in it. Before Node 24, one that is
 * on slows every promise of the process, which made a signed-in request about a third slower.
 */
export class RestingStorage<T> extends AsyncLocalStorage<T> {
  #running = 0;
  readonly #timer = setTimeout(() => this.#running === 0 && this.disable(), IDLE_MS).unref();

  override run<Result, Args extends unknown[]>(
    store: T,
    work: (...args: Args) => Result,
    ...args: Args
  ): Result {
    const end = () => void (--this.#running === 0 && this.#timer.refresh());
    let result: Result | undefined;
    this.#running++;
    try {
      return (result = super.run(store, work, ...args));
    } finally {
      Promise.resolve(result).then(end, end);
    }
  }
}

/** Makes Better Auth use such storages. If it ever keeps them elsewhere, only speed is lost. */
export function letBetterAuthRest(): void {
  const globals = globalThis as Record<
    symbol,
    { context: Record<string, unknown>; epoch: number } | undefined
  >;
  const { context } = (globals[Symbol.for('better-auth:global')] ??= { context: {}, epoch: 0 });
  for (const slot of BETTER_AUTH_SLOTS) context[slot] ??= new RestingStorage();
}
