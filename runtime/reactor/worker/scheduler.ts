import { DatabaseUnavailable } from '../../data/sql/connections/database-errors.js';
import { messageOf } from '../../errors/ashlar-error.js';
import type { Reactor } from '../../model/reactor.js';
import type { ReactorRuntime } from '../runtime.js';

const INTERVAL_MS = 250;

/**
 * Starts scheduled runs. Every worker tries each tick, and an idempotency key makes one run of
 * their tries.
 */
export class Scheduler {
  /**
   * The next tick, by reactor and schedule. A tick that passes while no worker is up is skipped.
   */
  #next = new Map<string, number>();
  #checking: Promise<void> | undefined;
  readonly #timer: NodeJS.Timeout;

  constructor(
    private readonly runtime: ReactorRuntime,
    private readonly start: (reactor: string, key: string) => Promise<unknown>,
  ) {
    this.#timer = setInterval(() => {
      this.#checking ??= this.#check().finally(() => (this.#checking = undefined));
    }, INTERVAL_MS).unref();
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
    await this.#checking;
  }

  async #check(): Promise<void> {
    const next = new Map<string, number>();
    for (const reactor of this.runtime.model.reactors.values()) {
      const { name, schedule } = reactor;
      if (schedule === undefined) continue;
      const key = `${name} ${schedule}`;
      next.set(key, await this.#advance(reactor, schedule, this.#next.get(key)));
    }
    this.#next = next;
  }

  /**
   * Starts the run of a tick that is due, and returns the next tick. A tick that could not be
   * stored is tried again.
   */
  async #advance({ name }: Reactor, schedule: string, tick: number | undefined): Promise<number> {
    const now = Date.now();
    if (tick !== undefined && tick > now) return tick;
    const { nextTick } = await import('../cron.js');
    try {
      if (tick !== undefined) await this.start(name, `schedule ${new Date(tick).toISOString()}`);
    } catch (error) {
      const reason = messageOf(error);
      this.runtime.host.log.error({ reactor: name, reason }, 'a scheduled run did not start');
      if (tick !== undefined && error instanceof DatabaseUnavailable) return tick;
    }
    return nextTick(schedule, now);
  }
}
