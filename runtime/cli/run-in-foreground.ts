import type { AppRuntime } from '../app/app-runtime.js';
import type { StoredRun } from '../reactor/journal/store.js';
import { describeFailure } from '../reactor/view.js';
import { WAIT_LIMITS } from '../reactor/worker/wait-for-run.js';
import { EXIT_FAILURE } from './failure.js';
import { keepMemoryFlat } from './flat-memory.js';
import { printNotice } from './output.js';
import { showProgress } from './run-progress.js';
import { untilStopped } from './stop-signal.js';

/**
 * Works on a run until it ends, halts or awaits a signal. After Ctrl-C, the run is left for a
 * worker.
 */
export async function runInForeground(
  runtime: AppRuntime,
  begin: () => Promise<StoredRun>,
): Promise<StoredRun> {
  const { engine } = runtime;
  keepMemoryFlat();
  const progress = showProgress(runtime.listeners);
  void untilStopped().then(() => engine.stop());
  const begun = await begin();
  explainWait(begun, engine);
  const run = await engine.waitFor(begun, WAIT_LIMITS.endless).finally(() => progress.clear());
  const hasFailed = run.status === 'failed' || run.status === 'undo_failed';
  if (hasFailed) describeFailure(run).forEach(printNotice);
  else if (engine.worker.stopping && run.due_at !== null) {
    printNotice(`Stopped. A worker will go on with it, or: ashlar runs resume ${run.id}`);
  } else return run;
  process.exitCode = EXIT_FAILURE;
  return run;
}

/**
 * Tells the user that another process holds the run. A killed worker looks like a slow one, so its
 * lease has to expire first.
 */
function explainWait({ id, lease, due_at }: StoredRun, { worker }: AppRuntime['engine']): void {
  const seconds = Math.ceil((Number(due_at) - Date.now()) / 1000);
  if (lease === '' || seconds <= 0 || worker.working(id)) return;
  printNotice(
    `Another process has the run. If that one has died, this takes over within ${seconds} s.`,
  );
}
