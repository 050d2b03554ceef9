import { AshlarError } from '../errors/ashlar-error.js';

/** Fails a step for good: it is not tried again, and callers see the message. */
export class PermanentError extends AshlarError {
  override readonly name = 'PermanentError';

  constructor(message: string, options?: ErrorOptions) {
    super({ code: 'step_failed', message }, options);
  }
}

export type Verdict = 'retry' | 'continueWith' | 'giveUp';

/** What a step's code returns to steer its run. */
export class Directive {
  constructor(
    readonly kind: 'halt' | 'withSteps' | Verdict,
    readonly value: unknown = null,
    readonly steps?: unknown,
  ) {}
}

/** The step is done, with this result, and the run pauses until it is resumed. */
export function halt(value?: unknown): Directive {
  return new Directive('halt', value);
}

/** The step is done, with this result, and adds steps that are written as in a manifest. */
export function withSteps(value: unknown, steps: Readonly<Record<string, unknown>>): Directive {
  return new Directive('withSteps', value, steps);
}

/** From `compensate`: tries again, within `max_retries`, even after a permanent error. */
export function retry(): Directive {
  return new Directive('retry');
}

/** From `compensate`: the step succeeds after all, with this result. */
export function continueWith(value: unknown): Directive {
  return new Directive('continueWith', value);
}

/** From `compensate`: makes no further attempt. */
export function giveUp(): Directive {
  return new Directive('giveUp');
}
