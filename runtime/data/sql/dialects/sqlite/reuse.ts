import { join, raw, sql, type Sql } from '../../../../expression/sql/fragment.js';
import type { SqliteConnection } from './binding.js';

/** The most results that one statement keeps. */
const MOST_KEPT = 10_000;

/** Writes a subquery so that its result is kept for each key. SQLite evaluates only the branch that it needs. */
export function reuseByFunctions(
  subquery: Sql,
  key: readonly Sql[],
  alias: string,
): { value: Sql } {
  const name = join([raw(`'${alias}'`), ...key.map((part) => sql`quote(${part})`)], ` || ' ' || `);
  return {
    value: sql`(case when ashlar_is_kept(${name}) then ashlar_kept() else ashlar_keep(${name}, ${subquery}) end)`,
  };
}

/** Holds those results for one connection. It has to be cleared before each statement. */
export class KeptResults {
  readonly #results = new Map<unknown, unknown>();
  #found: unknown;

  register(connection: SqliteConnection): void {
    const options = { safeIntegers: true };
    connection.function('ashlar_is_kept', options, (name) =>
      Number((this.#found = this.#results.get(name)) !== undefined),
    );
    connection.function('ashlar_kept', options, () => this.#found);
    connection.function('ashlar_keep', options, (name, value) => {
      if (this.#results.size >= MOST_KEPT) this.clear();
      this.#results.set(name, value);
      return value;
    });
  }

  clear(): void {
    if (this.#results.size > 0) this.#results.clear();
  }
}
