import type { Caller } from '../actions/scope.js';
import type { AppRuntime } from '../app/app-runtime.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { ResumeOptions, RunListOptions, RunStep } from '../model/run.js';
import type { StoredRun } from '../reactor/journal/store.js';
import { CallerRuns } from '../reactor/runs.js';
import { describeFailure, toRun, type ShownRun } from '../reactor/view.js';
import { isAtRest, WAIT_LIMITS } from '../reactor/worker/wait-for-run.js';
import type { Json } from '../values/json.js';
import { runInForeground } from './run-in-foreground.js';
import { print, printJson, printNotice } from './output.js';

const RESUMED_AT_ONCE = 20;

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
    this.#printList(await this.#runs.list(options));
  }

  #printList(runs: readonly ShownRun[]): void {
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
  async resume(id: string, options: ResumeOptions): Promise<void> {
    const found = await this.#runs.get(id).catch(() => undefined);
    const begin = async () =>
      found && options.skip === undefined && !isAtRest(found, WAIT_LIMITS.endless)
        ? { ...found, inspection: undefined }
        : this.#runs.resume(id, options);
    printJson(toRun(this.#runs.visible(await runInForeground(this.runtime, begin))));
  }

  /** Resumes every halted run of a reactor, and waits for each as a cancel does. */
  async resumeAll(reactor: string, options: ResumeOptions): Promise<void> {
    const runs: ShownRun[] = [];
    for (let after: string | undefined; ;) {
      const page = await this.#runs.list({
        reactor,
        status: 'halted',
        after,
        limit: RESUMED_AT_ONCE,
      });
      if (page.length === 0) break;
      const resumed = page.map((run) =>
        this.#runs.resume(run.id, options).then(
          (told) => this.#settled(told),
          (error: unknown) => {
            // Somebody else has resumed or cancelled it meanwhile, or it has no step to skip.
            if (error instanceof AshlarError && error.code === 'run_state') return run;
            throw error;
          },
        ),
      );
      runs.push(...(await Promise.all(resumed)));
      after = page.at(-1)?.id;
    }
    this.#printList(runs);
    if (runs.some(({ errors }) => errors.length > 0)) process.exitCode = 1;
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

  #print(run: ShownRun): void {
    if (this.json) return printJson(toRun(run));
    const { awaiting } = run;
    const { id, reactor, status, result, steps, show, input, starter, waiting_for } = toRun(run);
    print(`${reactor} ${id}: ${status}`);
    if (awaiting.length > 0) print(`awaiting: ${awaiting.join(', ')}`);
    for (const { step, kind, until } of waiting_for) {
      if (kind !== 'signal' || until !== null)
        print(`waiting: ${[step, kind, until && `until ${until}`].filter(Boolean).join(', ')}`);
    }
    for (const [name, value] of Object.entries({ show, input, starter })) {
      if (value !== undefined && value !== null) print(`${name}: ${JSON.stringify(value)}`);
    }
    if (status === 'succeeded') print(`result: ${JSON.stringify(result)}`);
    for (const line of describeFailure(run)) print(line);
    if (steps.length === 0) return;
    const rows = steps.map((step) => [
      ...[step.name, statusText(step), String(step.attempts)],
      ...[step.started_at ?? '', step.finished_at ?? ''],
    ]);
    print(`\n${table([['step', 'status', 'attempts', 'started', 'finished'], ...rows])}`);
    const values = steps.flatMap((step) => [step, ...(step.elements ?? [])]).flatMap(valueLines);
    if (values.length > 0) print(`\n${values.join('\n')}`);
  }
}

function statusText({ status, fallback, failures }: RunStep): string {
  if (fallback) return `${status} (fallback)`;
  return failures === undefined ? status : `${status} (${failures} failed)`;
}

function valueLines({ name, arguments: given, result, error }: RunStep): string[] {
  const lines = Object.entries({ arguments: given, result, error }).flatMap(([key, value]) =>
    value == null ? [] : [`  ${key}: ${JSON.stringify(value)}`],
  );
  return lines.length === 0 ? [] : [name, ...lines];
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
