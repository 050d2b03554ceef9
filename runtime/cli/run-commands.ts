import type { Caller } from '../actions/scope.js';
import type { AppRuntime } from '../app/app-runtime.js';
import type { RunListOptions } from '../model/run.js';
import type { StoredRun } from '../reactor/journal/store.js';
import { CallerRuns } from '../reactor/runs.js';
import { describeFailure, toRun } from '../reactor/view.js';
import { isAtRest, WAIT_LIMITS } from '../reactor/worker/wait-for-run.js';
import type { Json } from '../values/json.js';
import { runInForeground } from './run-in-foreground.js';
import { print, printJson, printNotice } from './output.js';

/** Implements the subcommands of `ashlar runs`, and prints their results. */
export class RunCommands {
  readonly #runs: CallerRuns;

  constructor(
    private readonly runtime: AppRuntime,
    caller: Caller,
    private readonly json: boolean,
  ) {
    this.#runs = new CallerRuns(runtime.engine, caller);
  }

  async list(options: RunListOptions): Promise<void> {
    const runs = await this.#runs.list(options);
    if (this.json) return printJson(runs.map((run) => toRun(run)));
    if (runs.length === 0) return printNotice('There are no such runs.');
    const rows = runs.map((run) => [
      run.id,
      run.reactor,
      run.status,
      new Date(run.created_at).toISOString(),
    ]);
    print(table([['id', 'reactor', 'status', 'started'], ...rows]));
  }

  async show(id: string): Promise<void> {
    this.#print(await this.#runs.get(id));
  }

  /**
   * Resumes a run and works on it. A run that is neither halted nor at rest needs no resuming, only
   * a process to work on it.
   */
  async resume(id: string): Promise<void> {
    const found = await this.#runs.get(id).catch(() => undefined);
    const begin = async () =>
      found && !isAtRest(found, WAIT_LIMITS.endless) ? found : this.#runs.resume(id);
    printJson(toRun(this.#runs.visible(await runInForeground(this.runtime, begin))));
  }

  async cancel(id: string): Promise<void> {
    this.#print(await this.#settled(await this.#runs.cancel(id)));
  }

  async signal(id: string, name: string, payload: Json): Promise<void> {
    this.#print(await this.#settled(await this.#runs.signal(id, name, payload)));
  }

  async prune(olderThan: number): Promise<void> {
    const count = await this.runtime.engine.durable.prune(Date.now() - olderThan);
    if (this.json) printJson({ count });
    else print(`Deleted ${count} ${count === 1 ? 'run' : 'runs'}.`);
  }

  async #settled(run: StoredRun): Promise<StoredRun> {
    return this.#runs.visible(await this.runtime.engine.waitFor(run, WAIT_LIMITS.network));
  }

  #print(run: StoredRun): void {
    if (this.json) return printJson(toRun(run));
    const { id, reactor, status, result, awaiting, steps } = run;
    print(`${reactor} ${id}: ${status}`);
    if (awaiting.length > 0) print(`awaiting: ${awaiting.join(', ')}`);
    if (status === 'succeeded') print(`result: ${JSON.stringify(result)}`);
    for (const line of describeFailure(run)) print(line);
    if (steps.length === 0) return;
    const rows = steps.map((step) => [
      ...[step.name, step.status, String(step.attempts)],
      ...[step.started_at ?? '', step.finished_at ?? ''],
    ]);
    print(`\n${table([['step', 'status', 'attempts', 'started', 'finished'], ...rows])}`);
  }
}

function table(rows: readonly (readonly string[])[]): string {
  const widths = rows.reduce<number[]>(
    (widest, row) => row.map((cell, column) => Math.max(cell.length, widest[column] ?? 0)),
    [],
  );
  const line = (row: readonly string[]) =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
  return rows.map((row) => line(row).join('  ').trimEnd()).join('\n');
}
