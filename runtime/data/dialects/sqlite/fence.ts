import { randomInt } from 'node:crypto';
import { Clearance, entriesOf } from '../../connections/release-guard.js';
import type { Row } from '../../executor.js';
import { selectEntries } from '../../migrate/meta.js';
import type { Table } from '../../migrate/table.js';
import type { Dialect } from '../dialect.js';

export const READ_FENCE = 'pragma user_version';

/**
 * Keeps a process from using a table or column whose meaning another process's migration has
 * changed. Such a migration changes `user_version` in the file's header. That is cheap to read, so
 * no notice is needed: the process reads the meta table again whenever the number has changed.
 */
export class Fence {
  #served?: { readonly dialect: Dialect; readonly known: readonly Table[] };
  #seen: unknown;
  /** The rules in force. They are absent while nothing is refused. */
  #clearance?: Clearance;

  serve(dialect: Dialect, known: readonly Table[]): void {
    this.#served = { dialect, known };
    this.#seen = this.#clearance = undefined;
  }

  /**
   * Reads the meta table again if the version has changed. While anything is refused it always
   * does, since migrating back may leave the version as it is.
   */
  check(current: unknown, select: (text: string) => readonly Row[]): void {
    if (this.#served === undefined || (current === this.#seen && !this.#clearance)) return;
    const { dialect, known } = this.#served;
    const clearance = new Clearance(dialect, known, entriesOf(select(selectEntries(dialect))));
    this.#clearance = clearance.isClear ? undefined : clearance;
    this.#seen = current;
  }

  get isRefusing(): boolean {
    return this.#clearance !== undefined;
  }

  assertAllows(text: string): void {
    const refusal = this.#clearance?.refusalOf(text);
    if (refusal) throw refusal;
  }
}

/** Writes the statement that makes other processes read the meta table again. */
export function raiseFence(): string {
  return `pragma user_version = ${randomInt(1, 2 ** 31)}`;
}
