import { AshlarError } from '../errors/ashlar-error.js';

/** Fails a step for good: it is not tried again, and callers see the message. */
export class PermanentError extends AshlarError {
  override readonly name = 'PermanentError';

  constructor(message: string, options?: ErrorOptions) {
    super({ code: 'step_failed', message }, options);
  }
}

export type CompensationVerdict = 'retry' | 'continueWith' | 'giveUp';

/** A value that a step's code returns to steer its run. */
export class Directive {
  constructor(
    readonly kind: 'halt' | 'withSteps' | CompensationVerdict,
    readonly value: unknown = null,
    readonly steps?: unknown,
  ) {}
}

/** Ends the step with this result, and pauses the run until it is resumed. */
export function halt(value?: unknown): Directive {
  return new Directive('halt', value);
}

/** Ends the step with this result, and adds steps that are written as in a manifest. */
export function withSteps(value: unknown, steps: Readonly<Record<string, unknown>>): Directive {
  return new Directive('withSteps', value, steps);
}

/**
 * Returned from `compensate`, this tries the step again within `max_retries`, even after a
 * permanent error.
 */
export function retry(): Directive {
  return new Directive('retry');
}

/** Returned from `compensate`, this makes the step succeed with this result. */
export function continueWith(value: unknown): Directive {
  return new Directive('continueWith', value);
}

/** Returned from `compensate`, this prevents any further attempt. */
export function giveUp(): Directive {
  return new Directive('giveUp');
}
