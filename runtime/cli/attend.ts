import type { AppRuntime } from '../app/app-runtime.js';
import type { RunEvents } from '../model/run.js';
import type { StoredRun } from '../reactor/journal/store.js';
import { describeFailure } from '../reactor/view.js';
import { PATIENCE } from '../reactor/worker/follow.js';
import { FAILED } from './failure.js';
import { tell } from './output.js';
import { untilStopped } from './stop-signal.js';

const PROGRESS_INTERVAL_MS = 1000;

/** Works on a run until it ends, halts or awaits a signal. Ctrl-C leaves it for a worker. */
export async function attend(
  runtime: AppRuntime,
  begin: () => Promise<StoredRun>,
): Promise<StoredRun> {
  const { engine } = runtime;
  if (process.stderr.isTTY) showProgress(runtime);
  void untilStopped().then(() => engine.stop());
  const run = await engine.follow(await begin(), PATIENCE.endless);
  const hasFailed = run.status === 'failed' || run.status === 'undo_failed';
  if (hasFailed) describeFailure(run).forEach(tell);
  else if (engine.worker.stopping && run.due_at !== null) {
    tell(`Stopped. A worker will go on with it, or: ashlar runs resume ${run.id}`);
  } else return run;
  process.exitCode = FAILED;
  return run;
}

function showProgress({ listeners }: AppRuntime): void {
  let shownAt = Date.now();
  listeners.add('step:progress', ({ step, done, total }: RunEvents['step:progress']) => {
    if (Date.now() - shownAt < PROGRESS_INTERVAL_MS) return;
    shownAt = Date.now();
    tell(`${step}: ${done}${total === undefined ? '' : ` of ${total}`}`);
  });
}
