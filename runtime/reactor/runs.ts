import type { Caller, SentSignal } from '../actions/scope.js';
import { DatabaseUnavailable, PoolTimeout } from '../data/sql/connections/database-errors.js';
import type { SqlExecutor } from '../data/sql/executor.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { ResumeOptions, RunAction, RunListOptions } from '../model/run.js';
import { castTo } from '../values/cast.js';
import type { Json } from '../values/json.js';
import { RunAccess } from './access.js';
import type { Program } from './compile/program.js';
import type { RunEngine } from './engine.js';
import { mapFailedElements, withReadableElements, type SystemSource } from './failed-elements.js';
import { inspectRun, valuesOf, withValues, type Inspection } from './inspect.js';
import { newestFirst } from './journal/memory-store.js';
import type { RunQuery, RunUpdate, StoredRun } from './journal/store.js';
import { hashOfKeyValue } from './new-run.js';
import { cancelUpdate, resumeUpdate, signalUpdate } from './notices.js';
import { withReadableRecords } from './readable-records.js';
import type { ShownRun } from './view.js';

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
    this.#access = new RunAccess(engine.runtime.model, caller, engine.runtime.host.clock);
  }

  get #now(): number {
    return this.engine.runtime.host.clock.now();
  }

  /** Returns a run. With leave to inspect it, that has its input and the values of its steps. */
  async get(id: string): Promise<ShownRun> {
    const found = await this.#lookUp(id);
    const mayInspect = found !== undefined && this.#access.may('inspect', found);
    const run = await this.#shown(mayInspect ? found : this.#allowed(id, found, 'read'));
    return mayInspect ? { ...run, inspection: await this.#inspect(run) } : run;
  }

  /** Lists the runs that the caller may read, newest first. */
  async list(options: RunListOptions): Promise<ShownRun[]> {
    const { status, reactor, key, after, before, limit = DEFAULT_LIMIT } = options;
    if (reactor !== undefined && !NAME.test(reactor)) return [];
    if (after !== undefined && before !== undefined)
      throw invalidQuery('before', 'A list takes "after" or "before", not both.');
    const access = this.#access;
    const isRemoved = reactor !== undefined && !this.engine.runtime.model.reactors.has(reactor);
    const query = {
      status,
      reactor,
      starter_key: access.mayReadOthers || isRemoved ? undefined : access.key,
      run_key: key === undefined ? undefined : hashOfKeyValue(key),
      createdAfter: timeOf(options, 'created_after'),
      createdBefore: timeOf(options, 'created_before'),
      oldestFirst: before !== undefined,
    };
    const from = after ?? before;
    let cursor =
      from === undefined
        ? undefined
        : await this.#cursor(from, after === undefined ? 'before' : 'after');
    const found: StoredRun[] = [];
    while (found.length < limit) {
      const size = access.caller.system ? Math.min(limit, SCANNED_AT_ONCE) : SCANNED_AT_ONCE;
      const page = await this.#page({ ...query, cursor, limit: size });
      for (const run of page) await this.#loadStoredPolicies(run);
      found.push(...page.filter((run) => access.mayList(run)));
      if (page.length < size) break;
      cursor = page.at(-1);
    }
    return Promise.all(
      found
        .slice(0, limit)
        .sort(newestFirst)
        .map((run) => this.#shown(run)),
    );
  }

  resume(id: string, options: ResumeOptions = {}): Promise<StoredRun> {
    return this.#tell(id, options.skip === undefined ? 'resume' : 'skip', (run) =>
      resumeUpdate(run, options, this.#now),
    );
  }

  /**
   * Cancels a run. The run's own transaction may hold the only connection that can write. The run
   * is then asked directly to stop, which frees that connection within a lease.
   */
  async cancel(id: string): Promise<StoredRun> {
    const { worker } = this.engine;
    for (let giveUpAt: number | undefined; ;) {
      try {
        return await this.#tell(id, 'cancel', (run) => cancelUpdate(run, this.#now));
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
    return this.send(id, { name, payload }, this.#access.caller.actor);
  }

  /** Sends a signal on behalf of that actor. */
  send(id: string, signal: SentSignal, sender: Json): Promise<StoredRun> {
    const update = async (run: StoredRun) => {
      const store = this.engine.storeOf(run.id, this.tx);
      return signalUpdate(
        run,
        { ...signal, sender },
        await this.engine.programOf(run, store),
        store,
        this.#now,
      );
    };
    return this.#tell(id, 'signal', update, signal.name);
  }

  /**
   * Cuts a run down for the caller. One who may steer a run but not read it is told only its
   * status.
   */
  visible(run: ShownRun): ShownRun {
    if (!this.#access.may('read', run))
      return { ...run, result: null, errors: [], steps: [], options: {}, liveWaits: [] };
    if (this.#unreadSource(run) === undefined) return run;
    return { ...run, result: mapFailedElements(run.result, () => null) };
  }

  /**
   * Returns the run with its live steps, and with only what the caller may read of its failed
   * elements.
   */
  async #shown(stored: StoredRun): Promise<ShownRun> {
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

  /** Reads the values of a run. On the network, each whole record is cut to what the caller may read. */
  async #inspect(run: StoredRun): Promise<Inspection | undefined> {
    const { runtime } = this.engine;
    const { caller } = this.#access;
    const program = await this.#programOf(run);
    if (program === undefined) return undefined;
    const { entries } = await this.engine.storeOf(run.id, this.tx).replay(run.id);
    const inspection = inspectRun(runtime.model, run, program, entries, caller.network === true);
    if (!caller.network) return inspection;
    // Only the values are searched, so that no part of the view is taken for a record.
    const cut = await withReadableRecords(
      valuesOf(inspection),
      runtime.model,
      runtime.sessionAs(caller),
      true,
    );
    return withValues(inspection, cut as readonly Json[]);
  }

  /** Returns undefined if the run's steps are not in the database, or are those of a newer Ashlar. */
  #programOf(run: StoredRun): Promise<Program | undefined> {
    return this.engine
      .programOf(run, this.engine.storeOf(run.id, this.tx))
      .catch((error: unknown) => {
        if (error instanceof AshlarError && !(error instanceof DatabaseUnavailable))
          return undefined;
        throw error;
      });
  }

  async #loadStoredPolicies(run: StoredRun): Promise<void> {
    const { caller, storedPolicies } = this.#access;
    if (
      caller.system ||
      this.engine.runtime.model.reactors.has(run.reactor) ||
      storedPolicies.has(run.definition)
    )
      return;
    storedPolicies.set(run.definition, (await this.#programOf(run))?.storedPolicies);
  }

  async #find(id: string, action: RunAction, signal?: string): Promise<StoredRun> {
    return this.#allowed(id, await this.#lookUp(id), action, signal);
  }

  /** Returns the run, and throws unless the caller may do that action to it. */
  #allowed(id: string, run: StoredRun | undefined, action: RunAction, signal?: string): StoredRun {
    const access = this.#access;
    if (run !== undefined && access.may(action, run, signal)) return run;
    if (run !== undefined && access.may('read', run)) throw access.refusal(action, run, signal);
    throw new AshlarError({ code: 'not_found', message: `There is no run "${id.slice(0, 60)}".` });
  }

  async #lookUp(given: string): Promise<StoredRun | undefined> {
    const id = given.toLowerCase();
    const run = RUN_ID.test(id) ? await this.engine.storeOf(id, this.tx).find(id) : undefined;
    if (run !== undefined) await this.#loadStoredPolicies(run);
    return run;
  }

  async #cursor(id: string, parameter: string): Promise<StoredRun> {
    const run = await this.#lookUp(id);
    if (run !== undefined && this.#access.mayList(run)) return run;
    throw invalidQuery(parameter, 'The cursor names no run of this list.');
  }

  async #page(query: RunQuery): Promise<StoredRun[]> {
    const { durable, memory } = this.engine;
    const runs = [
      ...(await durable.within(this.tx).list(query)),
      ...(await memory.list(query)),
    ].sort(newestFirst);
    return (query.oldestFirst ? runs.reverse() : runs).slice(0, query.limit);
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

function invalidQuery(parameter: string, message: string): AshlarError {
  return new AshlarError({ code: 'invalid_query', parameter, message });
}

function timeOf(
  options: RunListOptions,
  name: 'created_after' | 'created_before',
): number | undefined {
  const given = options[name];
  if (given === undefined) return undefined;
  const instant = castTo({ base: 'datetime' }, given) ?? castTo({ base: 'date' }, given);
  if (typeof instant === 'string') return Date.parse(instant);
  throw invalidQuery(name, `${name} must be a date or a time, such as 2026-03-01T09:00:00Z.`);
}
