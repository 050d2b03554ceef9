import type { Bindings } from '../../../expression/bindings.js';
import {
  allOf,
  anyOf,
  join,
  raw,
  sql,
  SQL_TRUE,
  type Sql,
} from '../../../expression/sql/fragment.js';
import { memberOf } from '../../../expression/evaluation/records.js';
import type { Json } from '../../../values/json.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession, TableRead } from '../dialects/schema-dialect.js';
import type { SqlRow } from '../executor.js';
import { toKnex, toStatement } from '../statement.js';
import { toType } from './stored-type.js';
import type { ColumnSchema, TableSchema } from './table-schema.js';

const PAGE = 1000;
const MOST_ROWS_IN_A_WRITE = 250;

export interface StatementContext {
  readonly dialect: Dialect;
  readonly bindings: Bindings;
}

export interface RowSelect {
  readonly columns: readonly Sql[];
  /** The FROM clause, which has the table under its own name. */
  readonly from: Sql;
  readonly where?: Sql;
}

export interface RowPage {
  readonly rows: readonly SqlRow[];
  readonly isLast: boolean;
}

/** A statement of a migration. Its parameters may read the lists of values that it is run with. */
export class RowStatement {
  /** The tables that it reads under an alias. */
  readonly reads: readonly TableRead[];
  readonly #text: string;
  readonly #values: (lists: readonly Json[]) => unknown[];

  constructor({ dialect, bindings }: StatementContext, query: Sql) {
    const text = withDistinctAliases(query.text);
    const statement = toStatement(dialect, toKnex(dialect, { ...query, text }));
    this.reads = [...text.matchAll(ALIASED)].map(([, table = '', alias]) => ({ table, alias }));
    this.#text = statement.text;
    this.#values = (lists) => statement.values({ ...bindings, variables: { [LISTS]: lists } });
  }

  run(session: SchemaSession, ...lists: readonly (readonly Json[])[]): Promise<readonly SqlRow[]> {
    return session.run(this.#text, this.#values(lists));
  }
}

const LISTS = 'lists of values';
const ALIASED = /["`](\w+)["`] (_t\d+\w*)/g;

/** Gives the parameter for one value of one of the lists that a `RowStatement` is run with. */
function listParameter(dialect: Dialect, { type }: ColumnSchema, list: number, at: number): Sql {
  return dialect.sql.bind(toType(type), ({ variables }) =>
    memberOf(memberOf(variables[LISTS] ?? null, list), at),
  );
}

/**
 * Gives each copy of a subquery its own aliases. An operand may stand twice in the SQL of an
 * expression, and while MySQL has tables locked it takes each alias only once in a statement.
 */
function withDistinctAliases(text: string): string {
  const seen = new Set<string>();
  for (const { 2: alias = '', index } of text.matchAll(ALIASED)) {
    if (!seen.has(alias)) {
      seen.add(alias);
      continue;
    }
    const [start, end] = [bracketFrom(text, index, -1), bracketFrom(text, index, 1)];
    const name = new RegExp(`\\b${alias}\\b`, 'g');
    const copy = text.slice(start, end).replace(name, `${alias}_${seen.size}`);
    return withDistinctAliases(text.slice(0, start) + copy + text.slice(end));
  }
  return text;
}

/** Finds the bracket that encloses that place, before it or after it. */
function bracketFrom(text: string, place: number, direction: 1 | -1): number {
  let at = place;
  for (let depth = 0; depth >= 0 && text[at + direction] !== undefined;) {
    at += direction;
    if (text[at] === '(') depth += direction;
    if (text[at] === ')') depth -= direction;
  }
  return at;
}

export function keyColumns({ primaryKey, columns }: TableSchema): ColumnSchema[] {
  return primaryKey.flatMap((key) => columns.filter(({ name }) => name === key));
}

/**
 * Gives a column with its table. In ORDER BY a bare name could mean the selected text, which orders
 * differently.
 */
export function qualified(dialect: Dialect, table: TableSchema, { name }: ColumnSchema): Sql {
  return raw(`${dialect.quote(table.name)}.${dialect.quote(name)}`);
}

/** Compares a row's key, part by part, with the key in that list of a `RowStatement`. */
export function compareKey(
  dialect: Dialect,
  table: TableSchema,
  operator: '>' | '<=',
  list: number,
): Sql {
  const keys = keyColumns(table);
  const test = (key: ColumnSchema, at: number, sign: string): Sql =>
    sql`${qualified(dialect, table, key)} ${raw(sign)} ${listParameter(dialect, key, list, at)}`;
  const cases = keys.map((key, at) =>
    allOf([
      ...keys.slice(0, at).map((before, index) => test(before, index, '=')),
      test(key, at, operator === '<=' && at < keys.length - 1 ? '<' : operator),
    ]),
  );
  // A bound on the first part alone lets every database start at that place in the index.
  const [first, second] = keys;
  const bound = first && second ? test(first, 0, operator === '>' ? '>=' : '<=') : SQL_TRUE;
  return allOf([bound, anyOf(cases)]);
}

export function orderByKey(dialect: Dialect, table: TableSchema): Sql {
  const terms = keyColumns(table).map((key) => qualified(dialect, table, key));
  return sql`order by ${join(terms, ', ')}`;
}

export function selectSql({ columns, from, where = SQL_TRUE }: RowSelect, also = SQL_TRUE): Sql {
  return sql`select ${join(columns, ', ')} from ${from} where ${allOf([also, where])}`;
}

/** Selects a table's rows in the order of their keys, a page at a time. */
export class RowPages {
  readonly reads: readonly TableRead[];
  readonly #first: RowStatement;
  readonly #next: RowStatement;

  constructor(context: StatementContext, table: TableSchema, select: RowSelect) {
    const { dialect } = context;
    const page = (where: Sql): RowStatement =>
      new RowStatement(
        context,
        sql`${selectSql(select, where)} ${orderByKey(dialect, table)} limit ${raw(PAGE)}`,
      );
    this.#first = page(SQL_TRUE);
    this.#next = page(compareKey(dialect, table, '>', 0));
    this.reads = this.#first.reads;
  }

  async after(session: SchemaSession, key: readonly Json[] | undefined): Promise<RowPage> {
    const rows = await (key ? this.#next.run(session, key) : this.#first.run(session));
    return { rows, isLast: rows.length < PAGE };
  }
}

/** A column that a `RowWriter` sets. With `ifEmpty`, a value that is already there stays. */
export interface WrittenColumn {
  readonly column: ColumnSchema;
  readonly ifEmpty?: boolean;
}

/** Writes other values into each of many rows, with one statement for a few hundred. */
export class RowWriter {
  readonly #context: StatementContext;
  readonly #table: TableSchema;
  readonly #columns: readonly WrittenColumn[];
  readonly #mostRows: number;
  #full: RowStatement | undefined;

  constructor(context: StatementContext, table: TableSchema, columns: readonly WrittenColumn[]) {
    this.#context = context;
    this.#table = table;
    this.#columns = columns;
    const width = table.primaryKey.length + columns.length;
    const fitting = Math.floor(context.dialect.maxParameters / width);
    this.#mostRows = Math.min(MOST_ROWS_IN_A_WRITE, fitting);
  }

  /** Each row is the parts of its key, and then a value for each column. */
  async write(session: SchemaSession, rows: readonly (readonly Json[])[]): Promise<void> {
    for (const chunk of this.#chunks(rows)) {
      const isFull = chunk.length === this.#mostRows;
      const statement = isFull
        ? (this.#full ??= this.#statement(chunk.length))
        : this.#statement(chunk.length);
      await statement.run(session, ...chunk);
    }
  }

  *#chunks(rows: readonly (readonly Json[])[]): Generator<(readonly Json[])[]> {
    let chunk: (readonly Json[])[] = [];
    let bytes = 0;
    for (const row of rows) {
      const size = Buffer.byteLength(JSON.stringify(row));
      const isTooLarge = bytes + size > this.#context.dialect.maxStatementBytes;
      if (chunk.length === this.#mostRows || (isTooLarge && chunk.length > 0)) {
        yield chunk;
        [chunk, bytes] = [[], 0];
      }
      chunk.push(row);
      bytes += size;
    }
    if (chunk.length > 0) yield chunk;
  }

  #statement(count: number): RowStatement {
    const { dialect } = this.#context;
    const table = this.#table;
    const keys = keyColumns(table);
    const all = [...keys, ...this.#columns.map(({ column }) => column)];
    const rows = Array.from({ length: count }, (_, list) =>
      all.map((column, at) => listParameter(dialect, column, list, at)),
    );
    const listed = (at: number): Sql => raw(`_given.column${at + 1}`);
    const assignments = this.#columns.map(({ column, ifEmpty }, at) => {
      const value = listed(keys.length + at);
      const kept = ifEmpty ? sql`coalesce(${qualified(dialect, table, column)}, ${value})` : value;
      return [column.name, kept] as const;
    });
    const on = allOf(keys.map((key, at) => sql`${qualified(dialect, table, key)} = ${listed(at)}`));
    const update = { table: table.name, alias: '_given', rows, on, assignments };
    return new RowStatement(this.#context, dialect.schema.updateFromRows(update));
  }
}
