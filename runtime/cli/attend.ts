import type { AppRuntime } from '../app/app-runtime.js';
import type { StoredRun } from '../reactor/journal/store.js';
import { describeFailure } from '../reactor/view.js';
import { PATIENCE } from '../reactor/worker/follow.js';
import { FAILED } from './failure.js';
import { keepMemoryFlat } from './flat-memory.js';
import { tell } from './output.js';
import { showProgress } from './run-progress.js';
import { untilStopped } from './stop-signal.js';

/**
 * Works on a run until it ends, halts or awaits a signal. After Ctrl-C, the run is left for a
 * worker.
 */
export async function attend(
  runtime: AppRuntime,
  begin: () => Promise<StoredRun>,
): Promise<StoredRun> {
  const { engine } = runtime;
  keepMemoryFlat();
  const progress = showProgress(runtime.listeners);
  void untilStopped().then(() => engine.stop());
  const begun = await begin();
  explainWait(begun, engine);
  const run = await engine.follow(begun, PATIENCE.endless).finally(() => progress.clear());
  const hasFailed = run.status === 'failed' || run.status === 'undo_failed';
  if (hasFailed) describeFailure(run).forEach(tell);
  else if (engine.worker.stopping && run.due_at !== null) {
    tell(`Stopped. A worker will go on with it, or: ashlar runs resume ${run.id}`);
  } else return run;
  process.exitCode = FAILED;
  return run;
}

/**
 * Tells the user that another process holds the run. A killed worker looks like a slow one, so its
 * lease has to expire first.
 */
function explainWait({ id, lease, due_at }: StoredRun, { worker }: AppRuntime['engine']): void {
  const seconds = Math.ceil((Number(due_at) - Date.now()) / 1000);
  if (lease === '' || seconds <= 0 || worker.working(id)) return;
  tell(`Another process has the run. If that one has died, this takes over within ${seconds} s.`);
}
