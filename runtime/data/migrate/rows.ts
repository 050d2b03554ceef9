import type { Bindings } from '../../expression/bindings.js';
import { allOf, anyOf, join, raw, sql, type Sql } from '../../expression/sql/fragment.js';
import type { Json, Values } from '../../values/json.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import { toKnex, toStatement } from '../statement.js';
import { toType } from './stored-type.js';
import type { Column, Table } from './table.js';

const PAGE = 1000;

/** A table's rows in the order of their keys, a page at a time, by the columns' stored names. */
export async function* pagesOf(
  session: SchemaSession,
  table: Table,
  columns: readonly Column[],
): AsyncGenerator<Values[]> {
  const { dialect } = session;
  const keys = keyColumns(table);
  const read = [...new Set([...keys, ...columns])];
  const decoders = read.map(({ name, type }) => [name, dialect.decoder(toType(type))] as const);
  // Qualified, or the name could mean the selected text, which orders differently.
  const term = ({ name }: Column): Sql =>
    raw(`${dialect.quote(table.name)}.${dialect.quote(name)}`);
  const outputs = join(
    read.map((column) => dialect.output(term(column), toType(column.type))),
    ', ',
  );
  const select = sql`select ${outputs} from ${raw(dialect.quote(table.name))}`;
  const order = sql`order by ${join(keys.map(term), ', ')} limit ${raw(PAGE)}`;
  const later = keys.map((key, at) =>
    allOf([
      ...keys.slice(0, at).map((before) => equals(dialect, before)),
      sql`${term(key)} > ${bound(dialect, key)}`,
    ]),
  );
  const [first, next] = [
    prepare(session, sql`${select} ${order}`),
    prepare(session, sql`${select} where ${anyOf(later)} ${order}`),
  ];
  for (let last: Values | undefined; ;) {
    const rows = await (last ? next(last) : first({}));
    const page = rows.map((row) =>
      Object.fromEntries(decoders.map(([name, decode], at) => [name, decode(row[at])])),
    );
    last = page.at(-1);
    yield page;
    if (page.length < PAGE) return;
  }
}

/** Gives the way to set that column in a row that `pagesOf` gave. */
export function columnWriter(
  session: SchemaSession,
  table: Table,
  column: Column,
): (row: Values, value: Json) => Promise<unknown> {
  const { dialect } = session;
  const where = allOf(keyColumns(table).map((key) => equals(dialect, key)));
  const update = prepare(
    session,
    sql`update ${raw(dialect.quote(table.name))} set ${equals(dialect, column)} where ${where}`,
  );
  return (row, value) => update({ ...row, [column.name]: value });
}

export function keyColumns({ primaryKey, columns }: Table): Column[] {
  return primaryKey.flatMap((key) => columns.filter(({ name }) => name === key));
}

function bound(dialect: Dialect, { name, type }: Column): Sql {
  return dialect.sql.bind(toType(type), ({ record }) => record?.[name] ?? null);
}

function equals(dialect: Dialect, column: Column): Sql {
  return sql`${raw(dialect.quote(column.name))} = ${bound(dialect, column)}`;
}

function prepare(
  session: SchemaSession,
  query: Sql,
): (record: Values) => ReturnType<SchemaSession['run']> {
  const statement = toStatement(session.dialect, toKnex(session.dialect, query));
  const bindings: Bindings = { variables: {}, roles: [], now: () => new Date().toISOString() };
  return (record) => session.run(statement.text, statement.values({ ...bindings, record }));
}
