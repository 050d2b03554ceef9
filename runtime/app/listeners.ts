import type { Logger } from '../model/code.js';

type Listener = (payload: never) => unknown;

/** Those who listen to an app's events. One that throws or rejects disturbs nothing else. */
export class Listeners {
  // A list is replaced and never changed, so that a listener may leave while it is called.
  readonly #byEvent = new Map<string, readonly { readonly listener: Listener }[]>();

  constructor(private readonly log: Logger) {}

  /** Gives the function that removes it again. */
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
