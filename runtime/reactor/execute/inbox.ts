import type { Json } from '../../values/json.js';
import type { Entry } from '../journal/entry.js';

/** The value of a `signal` entry. */
export type Signal = { readonly payload: Json; readonly at: number };

/** The signals that have arrived for a run, and that no step has taken yet. */
export class Inbox {
  #waiting: Entry[] = [];
  /**
   * The `seq` of the newest signal. Signals count down from -1, and one that was taken may still be
   * in the store.
   */
  #newest = 0;

  add(signals: readonly Entry[]): void {
    this.#waiting.push(...signals.filter(({ seq }) => seq < this.#newest));
    this.#newest = Math.min(this.#newest, signals.at(-1)?.seq ?? 0);
  }

  /**
   * Takes the oldest signal of that name. One that arrived after the deadline is too late, even if
   * no worker was there to notice.
   */
  take(name: string, deadline: number): { entry: Entry; payload: Json } | undefined {
    const entry = this.#waiting.find((e) => e.path === name && (e.value as Signal).at <= deadline);
    if (entry === undefined) return undefined;
    this.#waiting = this.#waiting.filter((other) => other !== entry);
    return { entry, payload: (entry.value as Signal).payload };
  }
}
