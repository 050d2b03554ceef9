import { useEffect, useState } from 'preact/hooks';
import { toRequestError, type RequestError } from './request.js';

export interface LoadState<T> {
  /** The value that was last loaded. It is kept while the next one loads, and during an outage. */
  readonly value?: T;
  readonly error?: RequestError;
  readonly busy: boolean;
  readonly refresh: () => void;
}

const OUTAGE_RETRY_MS = 2000;

/**
 * Loads a value whenever `inputs` change, and ignores outdated responses. `pollDelay` gives the
 * time until the next load, if the value can still change. A hidden tab waits until it is shown.
 */
export function useLoad<T>(
  load: () => Promise<T>,
  inputs: readonly unknown[],
  pollDelay?: (value: T) => number | undefined,
): LoadState<T> {
  const [outcome, setOutcome] = useState<Omit<LoadState<T>, 'refresh'>>({ busy: true });
  const [refreshCount, setRefreshCount] = useState(0);

  useEffect(() => {
    const ended = new AbortController();
    const { signal } = ended;
    const settle = (next: typeof outcome, delay: number | undefined) => {
      if (signal.aborted) return;
      setOutcome(({ value }) => (next.error?.isOutage ? { ...next, value } : next));
      if (delay !== undefined) setTimeout(() => whenShown(attempt, signal), delay);
    };
    const attempt = (): void => {
      load().then(
        (value) => settle({ value, busy: false }, pollDelay?.(value)),
        (thrown: unknown) => {
          const error = toRequestError(thrown);
          settle({ error, busy: false }, error.isOutage ? OUTAGE_RETRY_MS : undefined);
        },
      );
    };
    setOutcome((last) => ({ ...last, busy: true }));
    attempt();
    return () => ended.abort();
  }, [...inputs, refreshCount]);

  return { ...outcome, refresh: () => setRefreshCount((last) => last + 1) };
}

function whenShown(task: () => void, signal: AbortSignal): void {
  if (signal.aborted) return;
  if (document.hidden) document.addEventListener('visibilitychange', task, { once: true, signal });
  else task();
}
