import type { Logger } from '../model/code.js';

type Listener = (payload: never) => unknown;

/**
 * Holds the listeners for an app's events. A listener that throws or rejects is logged, and affects
 * nothing else.
 */
export class Listeners {
  // Each list is replaced rather than changed, so that a listener can be removed while the list is
  // being called.
  readonly #byEvent = new Map<string, readonly { readonly listener: Listener }[]>();

  constructor(private readonly log: Logger) {}

  /** Adds a listener, and returns the function that removes it. */
  add(event: string, listener: Listener): () => void {
    const entry = { listener };
    this.#byEvent.set(event, [...(this.#byEvent.get(event) ?? []), entry]);
    return () => {
      const others = this.#byEvent.get(event)?.filter((each) => each !== entry) ?? [];
      if (others.length > 0) this.#byEvent.set(event, others);
      else this.#byEvent.delete(event);
    };
  }

  has(event: string): boolean {
    return this.#byEvent.has(event);
  }

  emit(event: string, payload: object): void {
    for (const { listener } of this.#byEvent.get(event) ?? []) {
      void this.#call(event, listener, payload);
    }
  }

  async #call(event: string, listener: Listener, payload: object): Promise<void> {
    try {
      await listener(payload as never);
    } catch (err) {
      this.log.error({ err, event }, 'A listener failed.');
    }
  }
}
