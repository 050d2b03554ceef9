import { AshlarError, messageOf, type ErrorCode } from '../errors/ashlar-error.js';
import type { RunError } from '../model/run.js';

/** An error as the journal keeps it. */
export type Fault = {
  readonly code: ErrorCode;
  readonly message: string;
  readonly step: string | null;
  /** The step's `file:line`. */
  readonly where?: string;
  readonly attempt?: number;
};

/** A step has failed, and has no attempt left. */
export class StepFailure extends AshlarError {
  constructor(readonly faults: readonly Fault[]) {
    super(faults.map(({ code, message }) => ({ code, message })));
  }
}

/** A step gives up because another has failed, or the run was cancelled. */
export class Stopped extends Error {
  constructor() {
    super('The run is stopping.');
  }
}

/** The run is leaving this worker. It goes on later, from its journal. */
export class Suspended extends Error {
  constructor(options?: ErrorOptions) {
    super('The run is suspended, and goes on later.', options);
  }
}

const PASSING: ReadonlySet<ErrorCode> = new Set(['internal', 'unavailable', 'timeout']);

export function isPermanent(faults: readonly Fault[]): boolean {
  return faults.some(({ code }) => !PASSING.has(code));
}

export function detailsOf(thrown: unknown): readonly Pick<Fault, 'code' | 'message'>[] {
  if (!(thrown instanceof AshlarError)) return [{ code: 'internal', message: messageOf(thrown) }];
  return thrown.errors.map(({ code, message }) => ({ code, message }));
}

export function toRunError({ code, message, step }: Fault): RunError {
  return { code, message, step };
}

/** Of what several steps threw, the one that says most about how their block ended. */
export function gravest(thrown: readonly unknown[]): unknown {
  return (
    thrown.find((each) => !(each instanceof StepFailure || each instanceof Stopped)) ??
    thrown.find((each) => each instanceof StepFailure) ??
    thrown[0]
  );
}
