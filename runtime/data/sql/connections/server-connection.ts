import type { Socket } from 'node:net';
import type { ByteBudget } from '../../byte-budget.js';
import type { StatementResult } from '../executor.js';
import type { DatabaseConnection, FailureExtent, DriverSettings } from './driver.js';
import { ConnectionLost } from './database-errors.js';

// The server stops a slow statement itself, so only silence past this margin counts as a stall.
const STALL_MARGIN_MS = 800;
// The shortest silence that counts as a stall. `query_timeout` may be tiny, and a commit on a busy
// disk takes time.
const SHORTEST_STALL_MS = 3000;

/**
 * The base of connections over a socket. It keeps one statement in flight, and never lets a caller
 * hang.
 */
export abstract class ServerConnection implements DatabaseConnection {
  usable = true;
  budget?: ByteBudget;
  protected readonly settings: DriverSettings;
  #open = true;
  #isStallCheckOff = false;
  #silentMs = 0;
  #pending?: { resolve(outcome: StatementResult): void; reject(error: Error): void };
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
  abstract extentOfFailure(): FailureExtent;
  /** These three end in a call of `succeed`, `fail` or `abort`. */
  protected abstract sendPrepared(text: string, values: readonly unknown[]): void;
  protected abstract sendNative(text: string, values: readonly unknown[]): void;
  protected abstract sendCommand(text: string): void;
  protected abstract disconnect(gracefully: boolean): void;
  protected abstract lockSchema(): Promise<void>;
  protected abstract unlockSchema(succeeded: boolean): Promise<unknown>;

  run(text: string, values: readonly unknown[]): Promise<StatementResult> {
    return this.#send(text, values);
  }

  runNative(text: string, values: readonly unknown[]): Promise<StatementResult> {
    return this.#send(text, values, true);
  }

  command(text: string): Promise<StatementResult> {
    return this.#send(text, undefined);
  }

  checkStalled(tickMs: number): void {
    if (this.#pending === undefined || this.#isStallCheckOff) return;
    this.#silentMs += tickMs;
    const limit = Math.max(this.settings.queryTimeout + STALL_MARGIN_MS, SHORTEST_STALL_MS);
    if (this.#silentMs > limit) this.abort(new ConnectionLost(true));
  }

  abort(error: Error = new ConnectionLost()): void {
    this.close(false);
    this.fail(error);
  }

  retire(): void {
    this.usable = false;
  }

  close(gracefully = true): void {
    if (!this.#open) return;
    this.#open = this.usable = false;
    this.disconnect(gracefully);
  }

  async withSchemaLock<T>(work: () => Promise<T>): Promise<T> {
    // The session's settings change, so the connection is not used again.
    this.usable = false;
    await this.lockSchema();
    const result = await work().catch(async (error: unknown) => {
      await this.unlockSchema(false).catch(() => this.abort());
      throw error;
    });
    await this.unlockSchema(true);
    return result;
  }

  /** Lets later statements take any time. */
  protected disableStallCheck(): void {
    this.#isStallCheckOff = true;
  }

  protected succeed(outcome: StatementResult): void {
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
    if (!this.budget.receive(bytes)) this.abort(this.budget.tooLargeError());
  }

  #settle(): void {
    this.budget?.receive(-this.#received);
    this.#pending = undefined;
    this.#received = 0;
  }

  #send(
    text: string,
    values: readonly unknown[] | undefined,
    isNative = false,
  ): Promise<StatementResult> {
    return new Promise((resolve, reject) => {
      if (!this.#open) throw new ConnectionLost();
      this.#silentMs = 0;
      this.#pending = { resolve, reject };
      try {
        if (values === undefined) this.sendCommand(text);
        else if (isNative) this.sendNative(text, values);
        else this.sendPrepared(text, values);
      } catch (error) {
        this.#settle();
        throw error;
      }
    });
  }
}
