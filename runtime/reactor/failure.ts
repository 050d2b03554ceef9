import { AshlarError, messageOf, type ErrorCode } from '../errors/ashlar-error.js';
import { amendPublicForm, publicFormOf } from '../errors/public-form.js';
import type { RunError } from '../model/run.js';

/** A run's errors are stored in one row, so their length and their number are limited. */
const MAX_MESSAGE_LENGTH = 10_000;
export const MAX_DETAIL_LENGTH = 1000;
export const MAX_FAULTS = 100;

/** An error as the journal keeps it. */
export type StepFault = {
  readonly code: ErrorCode;
  readonly message: string;
  /** What the network gets in place of a message that names something private. */
  readonly publicMessage?: string;
  readonly step: string | null;
  /** The step's `file:line`. */
  readonly where?: string;
  readonly attempt?: number;
  /** What an outside service said. It is for the operator, and never reaches the network. */
  readonly detail?: string;
  /** The time before which the step must not be tried again. */
  readonly retryAt?: number;
  /** The `name` and the own `code` of the error that was thrown. */
  readonly name?: string;
  readonly cause?: string;
};

/** An outside service has refused a step's request. */
export class ServiceRefusal extends AshlarError {
  constructor(
    code: ErrorCode,
    message: string,
    readonly detail: string,
    readonly retryAt: number | undefined,
  ) {
    super({ code, message });
  }
}

/** Thrown when a step has failed, and has no attempt left. */
export class StepFailure extends AshlarError {
  constructor(readonly faults: readonly StepFault[]) {
    super(
      faults.map(({ code, message, publicMessage }) =>
        amendPublicForm({ code, message }, { message: publicMessage ?? message }),
      ),
    );
  }
}

/** Thrown to unwind a step because another step has failed, or the run was cancelled. */
export class StepStopped extends Error {
  constructor() {
    super('The run is stopping.');
  }
}

/**
 * Thrown to unwind a step because the run is leaving this worker. The run continues later, from its
 * journal.
 */
export class RunSuspended extends Error {
  constructor(options?: ErrorOptions) {
    super('The run is suspended, and goes on later.', options);
  }
}

const TRANSIENT_CODES: ReadonlySet<ErrorCode> = new Set(['internal', 'unavailable', 'timeout']);

/** Whether another attempt would be of no use. */
export function isPermanent(faults: readonly StepFault[]): boolean {
  return faults.some(({ code }) => !TRANSIENT_CODES.has(code));
}

export function errorDetailsOf(
  thrown: unknown,
): readonly Pick<StepFault, 'code' | 'message' | 'publicMessage'>[] {
  if (!(thrown instanceof AshlarError)) return [{ code: 'internal', message: messageOf(thrown) }];
  return thrown.errors.slice(0, MAX_FAULTS).map((detail) => {
    const { code, message } = detail;
    const publicMessage = publicFormOf(detail).message;
    return publicMessage === message ? { code, message } : { code, message, publicMessage };
  });
}

/** Keeps the start of a text that is too long to store, and says how much is missing. */
export function truncate(text: string, length = MAX_MESSAGE_LENGTH): string {
  if (text.length <= length) return text;
  // Joining copies the start. A slice would keep the whole text in memory.
  const start = [...text.slice(0, length).replace(/[\uD800-\uDBFF]$/, '')].join('');
  return `${start}… (${text.length - start.length} more characters)`;
}

export function toRunError({ code, message, step }: StepFault): RunError {
  return { code, message, step };
}

/** Picks, from what several steps threw, the error that says most about how their block ended. */
export function mostSevere(thrown: readonly unknown[]): unknown {
  return (
    thrown.find((each) => !(each instanceof StepFailure || each instanceof StepStopped)) ??
    thrown.find((each) => each instanceof StepFailure) ??
    thrown[0]
  );
}
