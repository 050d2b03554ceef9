import { DatabaseUnavailable } from '../../data/sql/connections/database-errors.js';
import { storedName } from '../../data/sql/dialects/names.js';
import { messageOf } from '../../errors/ashlar-error.js';
import type { Reactor } from '../../model/reactor.js';
import type { SqlRunStore } from '../journal/sql-store.js';
import type { ReactorRuntime } from '../runtime.js';

const INTERVAL_MS = 250;
const PRUNE_EVERY_MS = { least: 1000, most: 600_000 };

/** Does one part of a job, unless another worker has taken the part of that name in this period. */
export type ClaimPart = (name: string, work: () => Promise<unknown>) => Promise<unknown>;

/** Work that is done once in each period. Every worker runs the job, and claims its parts one by one. */
export interface PeriodicJob {
  /** Identifies the job among all workers. */
  readonly name: string;
  readonly every: number;
  /** The signal fires when the worker stops. Another worker may then do the interrupted part again. */
  run(signal: AbortSignal, claim: ClaimPart): Promise<unknown>;
  /**
   * Returns false only if the job will find nothing to do up to that time, unless something is
   * written. A manual clock skips those periods.
   */
  mayFindWorkBy(time: number): Promise<boolean>;
}

/** Starts scheduled runs and periodic jobs. Every worker tries each tick, and the database makes one of their tries. */
export class Scheduler {
  /** When each schedule and job is next due. */
  #next = new Map<string, number>();
  #checking: Promise<void> | undefined;
  readonly #running = new Map<string, Promise<void>>();
  readonly #stopping = new AbortController();
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly runtime: ReactorRuntime,
    private readonly store: SqlRunStore,
    private readonly jobs: () => readonly PeriodicJob[],
    private readonly start: (reactor: string, tick: number) => Promise<unknown>,
  ) {
    this.#timer = setInterval(() => {
      this.#checking ??= this.#check().finally(() => (this.#checking = undefined));
    }, INTERVAL_MS).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    this.#stopping.abort();
    await this.#checking;
    await Promise.all(this.#running.values());
  }

  async #check(): Promise<void> {
    const next = new Map<string, number>();
    const reactors = [...this.runtime.model.reactors.values()];
    for (const reactor of reactors) {
      const { name, schedule, timezone } = reactor;
      if (schedule === undefined) continue;
      const key = `${name} ${schedule} ${timezone}`;
      const tick = await this.#advance(reactor, schedule, this.#next.get(key));
      if (tick !== undefined) next.set(key, tick);
    }
    for (const job of this.jobs()) {
      const key = `job ${job.name} ${job.every}`;
      next.set(key, this.#startJob(job, this.#next.get(key) ?? 0));
    }
    this.#next = next;
  }

  /** Starts the run of a tick that is due, and returns the next tick. A tick that could not be stored is tried again. */
  async #advance(
    { name, timezone, catchesUp }: Reactor,
    schedule: string,
    awaited: number | undefined,
  ): Promise<number | undefined> {
    const now = Date.now();
    if (awaited !== undefined && awaited > now) return awaited;
    const { lastTickBetween, nextTick } = await import('../cron.js');
    const {
      db,
      tables: { marks },
    } = this.store;
    const mark = `tick:${storedName(name)}`;
    try {
      // Without `catch_up`, a tick that passes while no worker is up is skipped.
      const tick = catchesUp
        ? lastTickBetween(schedule, (await marks.timeOf(db, mark)) ?? now, now, timezone)
        : awaited;
      if (tick !== undefined) await this.start(name, tick);
      if (catchesUp) await marks.advance(db, mark, now);
    } catch (error) {
      this.runtime.host.log.error(
        { reactor: name, reason: messageOf(error) },
        'a scheduled run did not start',
      );
      if (error instanceof DatabaseUnavailable) return awaited;
    }
    return nextTick(schedule, now, timezone);
  }

  /** Starts a job that is due, and returns when it is due next. A long job does not hold up the others. */
  #startJob(job: PeriodicJob, dueAt: number): number {
    const now = Date.now();
    if (dueAt > now || this.#running.has(job.name)) return dueAt;
    const period = now - (now % job.every);
    this.#running.set(
      job.name,
      this.#claimAndRun(job, period).finally(() => this.#running.delete(job.name)),
    );
    return period + job.every;
  }

  async #claimAndRun(job: PeriodicJob, period: number): Promise<void> {
    const {
      db,
      tables: { marks },
    } = this.store;
    const { signal } = this.#stopping;
    const claim: ClaimPart = async (name, work) => {
      const mark = `job:${storedName(`${job.name} ${name}`)}`;
      if (!(await marks.advance(db, mark, period))) return;
      await work();
      if (signal.aborted) await marks.reset(db, mark);
    };
    try {
      await job.run(signal, claim);
    } catch (error) {
      this.runtime.host.log.error(
        { job: job.name, reason: messageOf(error) },
        'a periodic job failed',
      );
    }
  }
}

/** Returns a job for each reactor with `keep`, which deletes its old runs. */
export function pruningJobs(
  { model, host: { clock } }: ReactorRuntime,
  store: SqlRunStore,
): PeriodicJob[] {
  return [...model.reactors.values()].flatMap(({ name, keep }): PeriodicJob[] => {
    if (keep === undefined) return [];
    return [
      {
        name: `keep ${name}`,
        every: Math.max(PRUNE_EVERY_MS.least, Math.min(PRUNE_EVERY_MS.most, keep)),
        run: (signal, claim) => claim('all', () => store.prune(clock.now() - keep, name, signal)),
        mayFindWorkBy: async (time) => (await store.ended(time - keep, name)).length > 0,
      },
    ];
  });
}
