import type { Caller } from '../actions/scope.js';
import { PoolTimeout } from '../data/sql/connections/database-errors.js';
import type { SqlExecutor } from '../data/sql/executor.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { RunAction, RunListOptions } from '../model/run.js';
import type { Json } from '../values/json.js';
import { RunAccess } from './access.js';
import type { RunEngine } from './engine.js';
import { mapFailedElements, withReadableElements, type SystemSource } from './failed-elements.js';
import { newestFirst } from './journal/memory-store.js';
import type { RunQuery, RunUpdate, StoredRun } from './journal/store.js';
import { cancelUpdate, resumeUpdate, signalUpdate } from './notices.js';

const RUN_ID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const NAME = /^\w+$/;
const DEFAULT_LIMIT = 50;
const SCANNED_AT_ONCE = 200;

/** Lets one caller see and steer existing runs. Every interface goes through this class. */
export class CallerRuns {
  readonly #access: RunAccess;

  constructor(
    private readonly engine: RunEngine,
    caller: Caller,
    /** The caller's open transaction. Its notices then commit with it. */
    private readonly tx?: SqlExecutor,
  ) {
    this.#access = new RunAccess(engine.runtime.model, caller);
  }

  async get(id: string): Promise<StoredRun> {
    return this.#shown(await this.#find(id, 'read'));
  }

  /** Lists the runs that the caller may read, newest first. */
  async list({
    status,
    reactor,
    after,
    limit = DEFAULT_LIMIT,
  }: RunListOptions): Promise<StoredRun[]> {
    if (reactor !== undefined && !NAME.test(reactor)) return [];
    const access = this.#access;
    const starter_key = access.mayReadOthers ? undefined : access.key;
    let before = after === undefined ? undefined : await this.#cursor(after);
    const found: StoredRun[] = [];
    while (found.length < limit) {
      const size = access.caller.system ? Math.min(limit, SCANNED_AT_ONCE) : SCANNED_AT_ONCE;
      const page = await this.#page({ status, reactor, starter_key, before, limit: size });
      found.push(...page.filter((run) => access.mayList(run)));
      if (page.length < size) break;
      before = page.at(-1);
    }
    return Promise.all(found.slice(0, limit).map((run) => this.#shown(run)));
  }

  resume(id: string): Promise<StoredRun> {
    return this.#tell(id, 'resume', resumeUpdate);
  }

  /**
   * Cancels a run. The run's own transaction may hold the only connection that can write. The run
   * is then asked directly to stop, which frees that connection within a lease.
   */
  async cancel(id: string): Promise<StoredRun> {
    const { worker } = this.engine;
    for (let giveUpAt: number | undefined; ;) {
      try {
        return await this.#tell(id, 'cancel', cancelUpdate);
      } catch (error) {
        const hasStopped = error instanceof AshlarError && error.code === 'run_state';
        if (hasStopped && giveUpAt !== undefined) return this.#find(id, 'cancel');
        if (!(error instanceof PoolTimeout) || Date.now() > (giveUpAt ?? Infinity)) throw error;
        const run = await this.#find(id, 'cancel');
        if (run.lease === '') throw error;
        worker.requestStop(run);
        giveUpAt ??= Date.now() + 2 * worker.options.leaseMs;
      }
    }
  }

  signal(id: string, name: string, payload: Json): Promise<StoredRun> {
    const { engine } = this;
    const update = async (run: StoredRun) =>
      signalUpdate(
        run,
        name,
        payload,
        (await engine.programOf(run, engine.storeOf(run.id, this.tx))).signals,
      );
    return this.#tell(id, 'signal', update, name);
  }

  /**
   * Cuts a run down for the caller. One who may steer a run but not read it is told only its
   * status.
   */
  visible(run: StoredRun): StoredRun {
    if (!this.#access.may('read', run)) return { ...run, result: null, errors: [], steps: [] };
    if (this.#unreadSource(run) === undefined) return run;
    return { ...run, result: mapFailedElements(run.result, () => null) };
  }

  /**
   * Returns the run with its live steps, and with only what the caller may read of its failed
   * elements.
   */
  async #shown(stored: StoredRun): Promise<StoredRun> {
    const { runtime } = this.engine;
    const run = await this.engine.withLiveSteps(stored, this.tx);
    const source = this.#unreadSource(run);
    if (source === undefined) return run;
    const session = runtime.sessionAs(this.#access.caller);
    return {
      ...run,
      result: await withReadableElements(run.result, source, runtime.model, session),
    };
  }

  /**
   * Returns the source of the failed elements that the system read, if any. For the starter they
   * were judged as the run ended.
   */
  #unreadSource({ options, starter_key }: StoredRun): SystemSource | undefined {
    const { caller, key } = this.#access;
    return caller.system || starter_key === key ? undefined : options.systemElements;
  }

  /** Finds the run, and throws unless the caller may do that action to it. */
  async #find(id: string, action: RunAction, signal?: string): Promise<StoredRun> {
    const access = this.#access;
    const run = await this.#lookUp(id);
    if (run !== undefined && access.may(action, run, signal)) return run;
    if (run !== undefined && access.may('read', run)) throw access.refusal(action, run, signal);
    throw new AshlarError({ code: 'not_found', message: `There is no run "${id.slice(0, 60)}".` });
  }

  async #lookUp(given: string): Promise<StoredRun | undefined> {
    const id = given.toLowerCase();
    return RUN_ID.test(id) ? this.engine.storeOf(id, this.tx).find(id) : undefined;
  }

  async #cursor(id: string): Promise<StoredRun> {
    const run = await this.#lookUp(id);
    if (run !== undefined && this.#access.mayList(run)) return run;
    const message = 'The cursor names no run of this list.';
    throw new AshlarError({ code: 'invalid_query', parameter: 'after', message });
  }

  async #page(query: RunQuery): Promise<StoredRun[]> {
    const { durable, memory } = this.engine;
    const runs = [...(await durable.within(this.tx).list(query)), ...(await memory.list(query))];
    return runs.sort(newestFirst).slice(0, query.limit);
  }

  async #tell(
    id: string,
    action: RunAction,
    updateFor: (run: StoredRun) => RunUpdate | Promise<RunUpdate>,
    signal?: string,
  ): Promise<StoredRun> {
    const { engine } = this;
    for (;;) {
      const run = await this.#find(id, action, signal);
      const store = engine.storeOf(run.id, this.tx);
      const update = await updateFor(run);
      if (!(await store.update(run.id, update))) continue;
      const told = { ...run, ...update.set };
      if (this.tx && store.durable) this.tx.afterCommit(() => engine.announce(told));
      else await engine.announce(told);
      return told;
    }
  }
}
