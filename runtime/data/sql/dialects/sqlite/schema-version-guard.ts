import { randomInt } from 'node:crypto';
import { StatementRules, entriesOf } from '../../connections/release-guard.js';
import type { SqlRow } from '../../executor.js';
import { selectEntries } from '../../migrate/meta.js';
import type { TableSchema } from '../../migrate/table-schema.js';
import type { Dialect } from '../dialect.js';

export const READ_SCHEMA_VERSION = 'pragma user_version';

/**
 * Keeps a process from using a table or column whose meaning another process's migration has
 * changed. Such a migration changes `user_version` in the file's header. That is cheap to read, so
 * no notice is needed: the process reads the meta table again whenever the number has changed.
 */
export class SchemaVersionGuard {
  #served?: { readonly dialect: Dialect; readonly known: readonly TableSchema[] };
  #seenVersion: unknown;
  /** The rules in force. They are absent while nothing is refused. */
  #rules?: StatementRules;

  setKnownTables(dialect: Dialect, known: readonly TableSchema[]): void {
    this.#served = { dialect, known };
    this.#seenVersion = this.#rules = undefined;
  }

  /**
   * Reads the meta table again if the version has changed. While anything is refused it always
   * does, since migrating back may leave the version as it is.
   */
  check(current: unknown, select: (text: string) => readonly SqlRow[]): void {
    if (this.#served === undefined || (current === this.#seenVersion && !this.#rules)) return;
    const { dialect, known } = this.#served;
    const rules = new StatementRules(dialect, known, entriesOf(select(selectEntries(dialect))));
    this.#rules = rules.allowsAll ? undefined : rules;
    this.#seenVersion = current;
  }

  get isRefusing(): boolean {
    return this.#rules !== undefined;
  }

  assertAllows(text: string): void {
    const refusal = this.#rules?.refusalOf(text);
    if (refusal) throw refusal;
  }
}

/** Writes the statement that makes other processes read the meta table again. */
export function bumpSchemaVersion(): string {
  return `pragma user_version = ${randomInt(1, 2 ** 31)}`;
}
