import { AshlarError } from '../errors/ashlar-error.js';
import type { ManualClock } from '../model/clock.js';
import { ordersRuns } from '../model/reactor.js';
import { nextTick } from '../reactor/cron.js';
import type { RunEngine } from '../reactor/engine.js';
import type { RunStore } from '../reactor/journal/store.js';
import { FairOrder } from '../reactor/worker/fair-order.js';
import type { PeriodicJob } from '../reactor/worker/scheduler.js';

const MAX_PASSES_AT_ONE_TIME = 100_000;
const ANY_TIME = Number.MAX_SAFE_INTEGER;

/**
 * Does for an app with a manual clock what the poller and the scheduler do for any other. It does one
 * thing at a time, and moves the clock only while no step is under way, so a test always goes the same way.
 */
export class Timeline {
  /** The next tick of each schedule. */
  #ticks = new Map<string, number>();
  /** The start of the last period that each job has had, or has skipped. */
  readonly #periods = new Map<string, number>();
  readonly #fairOrder: FairOrder;

  constructor(
    private readonly engine: RunEngine,
    private readonly clock: ManualClock,
  ) {
    this.#fairOrder = new FairOrder(engine.durable);
  }

  async advanceTo(end: number): Promise<void> {
    await this.drain();
    while (this.clock.now() < end && !this.engine.worker.stopping) {
      let next = Math.min(end, await this.#nextRunTime(), ...this.#ticks.values());
      const { jobs } = this.engine;
      for (const job of jobs) next = (await this.#firstPeriodWithWork(job, next)) ?? next;
      // The periods that begin before that time have nothing to do.
      for (const job of jobs) this.#periods.set(job.name, periodAt(job, next - 1));
      this.clock.moveTo(next);
      await this.drain();
    }
  }

  /** Works on the runs that are due, then starts the scheduled runs, and then does the periodic jobs. */
  async drain(): Promise<void> {
    await this.drainRuns();
    await this.#startTicks();
    for (const job of this.engine.jobs) {
      const period = periodAt(job, this.clock.now());
      if (this.#periods.get(job.name) === period) continue;
      this.#periods.set(job.name, period);
      await job.run(new AbortController().signal, (_part, work) => work());
      await this.drainRuns();
    }
  }

  async drainRuns(): Promise<void> {
    const { worker } = this.engine;
    for (let passes = 0; !worker.stopping; passes++) {
      await worker.idle();
      const due = await this.#dueRun();
      if (due === undefined) return;
      const run = await worker.take(due.store, due.id);
      if (passes < MAX_PASSES_AT_ONE_TIME) continue;
      throw new AshlarError({
        code: 'run_state',
        message: `Runs are still due after ${MAX_PASSES_AT_ONE_TIME.toLocaleString('en')} have been worked on at one time of the clock. The last was of ${run?.reactor ?? 'an unknown reactor'}.`,
        hint: 'look for runs that start each other without end',
      });
    }
  }

  async #dueRun(): Promise<{ readonly store: RunStore; readonly id: string } | undefined> {
    const { memory, durable, runtime } = this.engine;
    const now = this.clock.now();
    const [inMemory] = await memory.due(now, 1);
    if (inMemory !== undefined) return { store: memory, id: inMemory };
    const [id] = await (ordersRuns(runtime.model)
      ? this.#fairOrder.choose(now, 1)
      : durable.due(now, 1));
    return id === undefined ? undefined : { store: durable, id };
  }

  async #nextRunTime(): Promise<number> {
    const { memory, durable } = this.engine;
    let soonest = Infinity;
    // Only the durable store gives its runs in order.
    for (const id of [
      ...(await durable.due(ANY_TIME, 1)),
      ...(await memory.due(ANY_TIME, Infinity)),
    ]) {
      soonest = Math.min(soonest, (await this.engine.storeOf(id).find(id))?.due_at ?? Infinity);
    }
    return soonest;
  }

  async #startTicks(): Promise<void> {
    const now = this.clock.now();
    const known = this.#ticks;
    this.#ticks = new Map();
    for (const { name, schedule, timezone } of this.engine.runtime.model.reactors.values()) {
      if (schedule === undefined) continue;
      const key = `${name} ${schedule} ${timezone}`;
      const tick = known.get(key);
      this.#ticks.set(
        key,
        tick !== undefined && tick > now ? tick : nextTick(schedule, now, timezone),
      );
      if (tick === undefined || tick > now) continue;
      await this.engine.startTick(name, tick);
      await this.drainRuns();
    }
  }

  /** Searches by halves for the first period, up to that time, in which the job may have something to do. */
  async #firstPeriodWithWork(job: PeriodicJob, end: number): Promise<number | undefined> {
    let early = periodAt(job, this.clock.now()) + job.every;
    let late = periodAt(job, end);
    if (early > late || !(await job.mayFindWorkBy(late))) return undefined;
    if (early === late || (await job.mayFindWorkBy(early))) return early;
    while (late - early > job.every) {
      const middle = periodAt(job, (early + late) / 2);
      if (await job.mayFindWorkBy(middle)) late = middle;
      else early = middle;
    }
    return late;
  }
}

function periodAt({ every }: PeriodicJob, time: number): number {
  return Math.floor(time / every) * every;
}
