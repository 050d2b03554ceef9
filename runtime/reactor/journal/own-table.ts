import type { Dialect } from '../../data/sql/dialects/dialect.js';
import type { SqlRow, Statement } from '../../data/sql/executor.js';
import { toType } from '../../data/sql/migrate/stored-type.js';
import type { TableSchema } from '../../data/sql/migrate/table-schema.js';
import { toStatement } from '../../data/sql/statement.js';
import { defined } from '../../errors/invariant.js';
import type { Json } from '../../values/json.js';

interface Codec {
  encode(value: Json): unknown;
  decode(stored: unknown): Json;
}

const JSON_TEXT: Codec = {
  encode: (value) => JSON.stringify(value),
  decode: (stored) => JSON.parse(stored as string) as Json,
};

/**
 * One of Ashlar's own tables. It caches the table's statements, and encodes and decodes its values.
 */
export class OwnTable {
  readonly name: string;
  readonly columns: readonly string[];
  readonly #codecs = new Map<string, Codec>();
  readonly #statements = new Map<string, Statement>();

  /** Text columns hold JSON, except those listed in `plain`. */
  constructor(
    private readonly dialect: Dialect,
    table: TableSchema,
    plain: readonly string[] = [],
  ) {
    this.name = dialect.quote(table.name);
    this.columns = table.columns.map(({ name }) => name);
    for (const { name, type } of table.columns) {
      const native = {
        encode: dialect.encoder(toType(type)),
        decode: dialect.decoder(toType(type)),
      };
      this.#codecs.set(name, type.base === 'text' && !plain.includes(name) ? JSON_TEXT : native);
    }
  }

  /** `build` gives the text, with `?` for each parameter. */
  statement(key: string, build: () => string): Statement {
    let statement = this.#statements.get(key);
    if (statement === undefined) {
      statement = toStatement(this.dialect, this.dialect.knex.raw(build()));
      this.#statements.set(key, statement);
    }
    return statement;
  }

  list(columns = this.columns, suffix = '', separator = ', '): string {
    return columns.map((column) => this.dialect.quote(column) + suffix).join(separator);
  }

  get marks(): string {
    return this.columns.map(() => '?').join(', ');
  }

  encode(column: string, value: unknown): unknown {
    return defined(this.#codecs.get(column), column).encode(value as Json);
  }

  valuesOf(object: object, columns = Object.keys(object)): unknown[] {
    return columns.map((column) => this.encode(column, Reflect.get(object, column)));
  }

  decode(row: SqlRow, columns = this.columns): unknown {
    const cells = columns.map((name, at) => [name, this.#codecs.get(name)?.decode(row[at])]);
    return Object.fromEntries(cells);
  }
}
