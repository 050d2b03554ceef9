import { useEffect, useState } from 'preact/hooks';
import { toRefusal, type Refusal } from './request.js';

export interface Loaded<T> {
  /** The value that was last loaded. It is kept while the next one loads. */
  readonly value?: T;
  readonly refusal?: Refusal;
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
  againIn?: (value: T) => number | undefined,
): Loaded<T> {
  const [outcome, setOutcome] = useState<Omit<Loaded<T>, 'refresh'>>({ busy: true });
  const [turn, setTurn] = useState(0);

  useEffect(() => {
    const ended = new AbortController();
    const { signal } = ended;
    const settle = (next: typeof outcome, delay: number | undefined) => {
      if (signal.aborted) return;
      setOutcome(next);
      if (delay !== undefined) setTimeout(() => whenShown(attempt, signal), delay);
    };
    const attempt = (): void => {
      load().then(
        (value) => settle({ value, busy: false }, againIn?.(value)),
        (thrown: unknown) => {
          const refusal = toRefusal(thrown);
          const isOutage = refusal.problems[0]?.code === 'unavailable';
          settle({ refusal, busy: false }, isOutage ? OUTAGE_RETRY_MS : undefined);
        },
      );
    };
    setOutcome((last) => ({ ...last, busy: true }));
    attempt();
    return () => ended.abort();
  }, [...inputs, turn]);

  return { ...outcome, refresh: () => setTurn((last) => last + 1) };
}

function whenShown(task: () => void, signal: AbortSignal): void {
  if (signal.aborted) return;
  if (document.hidden) document.addEventListener('visibilitychange', task, { once: true, signal });
  else task();
}
