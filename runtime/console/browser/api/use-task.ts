import { useState } from 'preact/hooks';
import { toRequestError, type RequestError } from './request.js';

export interface TaskState {
  /** Starts the work, unless other work is still under way. */
  readonly run: (work: () => Promise<unknown>) => void;
  readonly isBusy: boolean;
  readonly error?: RequestError;
}

/** Tracks the request that a button starts, and keeps its error. */
export function useTask(): TaskState {
  const [state, setState] = useState<Omit<TaskState, 'run'>>({ isBusy: false });
  const run: TaskState['run'] = (work) => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (thrown: unknown) => setState({ isBusy: false, error: toRequestError(thrown) }),
    );
  };
  return { ...state, run };
}
