import type { Knex } from 'knex';
import type { Dialect } from '../../data/sql/dialects/dialect.js';
import type { SqlExecutor, SqlRow } from '../../data/sql/executor.js';
import { toType } from '../../data/sql/migrate/stored-type.js';
import type { TableSchema } from '../../data/sql/migrate/table-schema.js';
import { compileStatement, type BoundStatement } from '../../data/sql/statement.js';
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
 * Stands for a value in a statement. It is read from the property `name` of each call's values, and
 * encoded as that column, whose name is the default. A number is an index into values that are encoded already.
 */
export type Placeholder = (name: string | number, column?: string) => Knex.Raw;

/** Writes a statement with Knex's builder, which starts on the table. */
export type StatementWriter = (
  query: Knex.QueryBuilder,
  param: Placeholder,
) => Knex.QueryBuilder | Knex.Raw;

/** One of Ashlar's own tables. It builds each statement once, and encodes and decodes the values. */
export class OwnTable {
  readonly columns: readonly string[];
  readonly #codecs = new Map<string, Codec>();
  readonly #statements = new Map<string, BoundStatement<object>>();

  /** Text columns hold JSON, except those listed in `plain`. */
  constructor(
    private readonly dialect: Dialect,
    private readonly table: TableSchema,
    plain: readonly string[] = [],
  ) {
    this.columns = table.columns.map(({ name }) => name);
    for (const { name, type } of table.columns) {
      const native = {
        encode: dialect.encoder(toType(type)),
        decode: dialect.decoder(toType(type)),
      };
      this.#codecs.set(name, type.base === 'text' && !plain.includes(name) ? JSON_TEXT : native);
    }
  }

  /** Returns the statement that is cached under `key`. `write` is called only the first time. */
  statement(key: string, write: StatementWriter): BoundStatement<object> {
    let statement = this.#statements.get(key);
    if (statement === undefined) this.#statements.set(key, (statement = this.#build(write)));
    return statement;
  }

  /** Runs a statement that writes, and returns how many rows it matched. */
  async execute(
    db: SqlExecutor,
    key: string,
    given: object,
    write: StatementWriter,
  ): Promise<number> {
    const statement = this.statement(key, write);
    return (await db.execute(statement, statement.values(given))).affected;
  }

  /** Selects those columns from the rows that `write` narrows the table down to. */
  async select<Row>(
    db: SqlExecutor,
    key: string,
    given: object,
    write: StatementWriter,
    columns = this.columns,
  ): Promise<Row[]> {
    const statement = this.statement(key, (query, param) => write(query.select(columns), param));
    const rows = await db.query(statement, statement.values(given));
    return rows.map((row) => this.#decode(row, columns) as Row);
  }

  /** Ends a query with a clause that Knex's builder cannot write, such as a limit that is a parameter. */
  append(query: Knex.QueryBuilder, clause: string, ...params: Knex.Raw[]): Knex.Raw {
    const { sql, bindings } = query.toSQL();
    return this.dialect.knex.raw(`${sql} ${clause}`, [...bindings, ...params]);
  }

  encode(column: string, value: unknown): unknown {
    return this.#codec(column).encode(value as Json);
  }

  #decode(row: SqlRow, columns: readonly string[]): unknown {
    return Object.fromEntries(columns.map((name, at) => [name, this.#codec(name).decode(row[at])]));
  }

  #codec(column: string): Codec {
    return defined(this.#codecs.get(column), column);
  }

  #build(write: StatementWriter): BoundStatement<object> {
    return compileStatement<object>(this.dialect, (knex, marker) =>
      write(knex(this.table.name), (name, column = String(name)) => {
        const codec = typeof name === 'number' ? undefined : this.#codec(column);
        const read = (given: object): unknown => {
          const value: unknown = Reflect.get(given, name);
          return codec ? codec.encode((value ?? null) as Json) : value;
        };
        return knex.raw('?', [marker(read)]);
      }),
    );
  }
}

/** Maps each of those columns to its placeholder, for `insert`, `update` and `where`. */
export function placeholders(
  param: Placeholder,
  columns: readonly string[],
  prefix = '',
): Record<string, Knex.Raw> {
  return Object.fromEntries(columns.map((column) => [column, param(prefix + column, column)]));
}
