import { AshlarError } from '../../errors/ashlar-error.js';
import type { Bindings } from '../../expression/bindings.js';
import type { Arrival } from '../../policy/arrival.js';
import type { Scope } from '../scope.js';

/** The policies said no. It remembers enough to explain why, and tells the caller none of it. */
export class Refusal extends AshlarError {
  readonly #grounds: { readonly arrival: Arrival; readonly bindings: Bindings };

  constructor(hasActor: boolean, arrival: Arrival, bindings: Bindings) {
    const what = `${arrival.resource.name}.${arrival.action?.name ?? 'read'}`;
    super(
      hasActor
        ? { code: 'forbidden', message: `You may not run ${what}.` }
        : { code: 'unauthenticated', message: `${what} is not open to a caller with no token.` },
    );
    this.#grounds = { arrival, bindings };
  }

  grounds(): { readonly arrival: Arrival; readonly bindings: Bindings } {
    return this.#grounds;
  }
}

export function refusal(scope: Scope, arrival: Arrival, bindings: Bindings): Refusal {
  return new Refusal(scope.caller.actor !== null, arrival, bindings);
}
