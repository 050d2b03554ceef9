import { defined } from '../../../errors/invariant.js';
import type { Bindings } from '../../../expression/bindings.js';
import { sql, SQL_FALSE, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import { BOOLEAN } from '../../../expression/types.js';
import type { Json } from '../../../values/json.js';
import { isSortable } from '../../../values/traits.js';
import type { Type } from '../../../values/type.js';
import type { ValueReader } from '../../reader.js';
import { columnSql } from '../columns.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SqlRow } from '../executor.js';
import { columnUseOf, type ColumnUse } from '../existing/existing-column.js';
import type { QueryPlanner } from './row-source.js';

/** A string that was calculated has no known length. */
function mayBeLong(type: Type & { readonly maxLength?: number }): boolean {
  return !isSortable(type) || (type.base === 'string' && type.maxLength === undefined);
}

/** Reads a part of a key, or gives it as it is stored if it is the value that does not fit. */
function partOfKey(read: ValueReader, row: SqlRow, bindings: Bindings): unknown {
  try {
    return read(row, bindings);
  } catch {
    return read.column && row[read.column.index];
  }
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
    const use = columnUseOf(value);
    if (use) return this.#existingValue(use);
    const selected = this.dialect.output(value, type, this.#repeatable);
    return this.decoded(value, selected, this.dialect.decoder(type), mayBeLong(type));
  }

  /** Selects a condition. If it is the same for every row, this returns the boolean itself. */
  flag(condition: Sql): ValueReader | boolean {
    if (condition === SQL_TRUE || condition === SQL_FALSE) return condition === SQL_TRUE;
    const selected = sql`((${condition}) is true)`;
    return this.decoded(condition, selected, this.dialect.decoder(BOOLEAN));
  }

  /** Selects a column of an existing table as it is stored, and names the row if a value does not fit. */
  #existingValue(use: ColumnUse): ValueReader {
    const { existing, alias } = use;
    const read = this.#stored(use);
    const key = existing.resource.primaryKey.map((part) =>
      this.#stored(
        defined(columnUseOf(columnSql(this.dialect, part, alias)), 'the column of a key'),
      ),
    );
    const { index, decode } = defined(read.column, 'a column');
    return (row, bindings) => {
      try {
        return decode(row[index]);
      } catch {
        throw existing.unfitValue(key.map((part) => partOfKey(part, row, bindings)));
      }
    };
  }

  #stored(use: ColumnUse): ValueReader {
    const { selected, decode } = use.existing.output(use, this.#repeatable);
    return this.decoded(selected, selected, decode, mayBeLong(use.existing.attribute.type));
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
