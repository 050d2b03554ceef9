import type { Socket } from 'node:net';
import type { ByteBudget } from '../byte-budget.js';
import type { Outcome } from '../executor.js';
import type { Connection, Damage, DriverSettings } from './driver.js';
import { ConnectionLost } from './faults.js';

// The server stops a slow statement itself, so only silence past this margin counts as a stall.
const STALL_MARGIN_MS = 800;
// The shortest silence that counts as a stall. `query_timeout` may be tiny, and a commit on a busy
// disk takes time.
const SHORTEST_STALL_MS = 3000;

/**
 * The base of connections over a socket. It keeps one statement in flight, and never lets a caller
 * hang.
 */
export abstract class ServerConnection implements Connection {
  usable = true;
  budget?: ByteBudget;
  protected readonly settings: DriverSettings;
  #open = true;
  #patient = false;
  #silentMs = 0;
  #pending?: { resolve(outcome: Outcome): void; reject(error: Error): void };
  /** The bytes that have come for the statement under way, if it has a budget. */
  #received = 0;

  constructor(settings: DriverSettings, socket: Socket) {
    this.settings = settings;
    // This listener runs before the driver's, which would gather a row of any size and then make
    // strings of it.
    socket.prependListener('data', (chunk: Buffer) => this.#receive(chunk.length));
  }

  /** Makes the session UTC, strict and bound by `query_timeout`. */
  abstract setUp(): Promise<void>;
  abstract begin(lazy?: boolean): Promise<unknown>;
  abstract damageOfFailure(): Damage;
  /** These two end in a call of `succeed`, `fail` or `abandon`. */
  protected abstract sendPrepared(text: string, values: readonly unknown[]): void;
  protected abstract sendCommand(text: string): void;
  protected abstract disconnect(politely: boolean): void;
  protected abstract lockSchema(): Promise<void>;
  protected abstract unlockSchema(succeeded: boolean): Promise<unknown>;

  run(text: string, values: readonly unknown[]): Promise<Outcome> {
    return this.#send(text, values);
  }

  command(text: string): Promise<Outcome> {
    return this.#send(text, undefined);
  }

  watch(beatMs: number): void {
    if (this.#pending === undefined || this.#patient) return;
    this.#silentMs += beatMs;
    const limit = Math.max(this.settings.queryTimeout + STALL_MARGIN_MS, SHORTEST_STALL_MS);
    if (this.#silentMs > limit) this.abandon(new ConnectionLost(true));
  }

  abandon(error: Error = new ConnectionLost()): void {
    this.close(false);
    this.fail(error);
  }

  close(politely = true): void {
    if (!this.#open) return;
    this.#open = this.usable = false;
    this.disconnect(politely);
  }

  async withSchemaLock<T>(work: () => Promise<T>): Promise<T> {
    // The session's settings change, so the connection is not used again.
    this.usable = false;
    await this.lockSchema();
    const result = await work().catch(async (error: unknown) => {
      await this.unlockSchema(false).catch(() => this.abandon());
      throw error;
    });
    await this.unlockSchema(true);
    return result;
  }

  /** Lets later statements take any time. */
  protected bePatient(): void {
    this.#patient = true;
  }

  protected succeed(outcome: Outcome): void {
    this.#pending?.resolve(outcome);
    this.#settle();
  }

  protected fail(error: Error): void {
    if (error instanceof ConnectionLost) this.close(false);
    this.#pending?.reject(error);
    this.#settle();
  }

  /**
   * Counts received bytes against the budget. Hanging up is the only way to make a server stop
   * sending.
   */
  #receive(bytes: number): void {
    if (this.budget === undefined || this.#pending === undefined) return;
    this.#received += bytes;
    if (!this.budget.receive(bytes)) this.abandon(this.budget.refusal());
  }

  #settle(): void {
    this.budget?.receive(-this.#received);
    this.#pending = undefined;
    this.#received = 0;
  }

  #send(text: string, values: readonly unknown[] | undefined): Promise<Outcome> {
    return new Promise((resolve, reject) => {
      if (!this.#open) throw new ConnectionLost();
      this.#silentMs = 0;
      this.#pending = { resolve, reject };
      try {
        if (values === undefined) this.sendCommand(text);
        else this.sendPrepared(text, values);
      } catch (error) {
        this.#settle();
        throw error;
      }
    });
  }
}
