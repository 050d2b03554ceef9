import { sql, SQL_FALSE, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import { BOOLEAN } from '../../../expression/types.js';
import type { Json } from '../../../values/json.js';
import { isSortable } from '../../../values/traits.js';
import type { Type } from '../../../values/type.js';
import type { ValueReader } from '../../reader.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SqlRow } from '../executor.js';
import type { QueryPlanner } from './row-source.js';

/** A string that was calculated has no known length. */
function mayBeLong(type: Type & { readonly maxLength?: number }): boolean {
  return !isSortable(type) || (type.base === 'string' && type.maxLength === undefined);
}

/** The select list of a statement. Adding a value to it returns the reader for that value. */
export class SelectList {
  readonly list: Sql[] = [];
  readonly dialect: Dialect;
  readonly #repeatable: boolean;
  readonly #metered: Dialect['meteredValue'];
  readonly #indexes = new Map<Sql | string, number>();

  constructor({ dialect, repeatable, network }: QueryPlanner) {
    this.dialect = dialect;
    this.#repeatable = repeatable;
    this.#metered = network ? dialect.meteredValue : undefined;
  }

  value(value: Sql, type: Type): ValueReader {
    const selected = this.dialect.output(value, type, this.#repeatable);
    return this.decoded(value, selected, this.dialect.decoder(type), mayBeLong(type));
  }

  /** Selects a condition. If it is the same for every row, this returns the boolean itself. */
  flag(condition: Sql): ValueReader | boolean {
    if (condition === SQL_TRUE || condition === SQL_FALSE) return condition === SQL_TRUE;
    const selected = sql`((${condition}) is true)`;
    return this.decoded(condition, selected, this.dialect.decoder(BOOLEAN));
  }

  decoded(
    value: Sql,
    selected: Sql,
    decode: (stored: unknown) => Json,
    isLong = false,
  ): ValueReader {
    const identity = selected.parameters.length === 0 ? selected.text : value;
    const column = isLong && this.#metered ? this.#metered(selected) : selected;
    const index = this.#indexes.get(identity) ?? this.list.push(column) - 1;
    this.#indexes.set(identity, index);
    return Object.assign((row: SqlRow) => decode(row[index]), { column: { index, decode } });
  }
}
