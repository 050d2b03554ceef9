import type { Knex } from 'knex';
import { AshlarError } from '../../../../errors/ashlar-error.js';
import type { SqlDialect } from '../../../../expression/sql/sql-dialect.js';
import type { Alteration } from '../../migrate/alteration.js';
import { toType, type StoredType } from '../../migrate/stored-type.js';
import type { ColumnSchema, TableSchema } from '../../migrate/table-schema.js';
import {
  alterWithKnex,
  createIndex,
  createTable,
  foreignKeyClause,
  nameList,
  standardLiteral,
  updateFromValues,
} from '../ddl.js';
import { backQuoted as quote } from '../names.js';
import type { SchemaDialect, SchemaSession } from '../schema-dialect.js';
import { sqliteCodec } from './codec.js';
import { bumpSchemaVersion } from './schema-version-guard.js';

const MAX_PRECISION = 18;
const REBUILT = '_ashlar_rebuilt';

export function sqliteSchema(knex: Knex, sql: SqlDialect): SchemaDialect {
  return {
    columnType,
    allowsForwardReferences: true,
    rescalesDecimals: false,
    isSoleWriter: true,
    exceededLimits,
    createTable: (table) => [tableDefinition(table.name, table), ...indexesOf(sql, table)],
    alterTable: (before, alteration, after) => alterTable(knex, sql, before, alteration, after),
    updateFromRows: (update) => updateFromValues(quote, update),
    literal: standardLiteral,
    selectTakenNames: `select name from sqlite_schema where type <> 'trigger'`,
    runAlteration,
    bumpSchemaVersion: async (session) => void (await session.run(bumpSchemaVersion())),
    // A migration is the file's only writer from its start, and readers never block it, so it needs
    // no locks.
    runAtomically: (_session, _lockWaitMs, work) => work(),
    withTablesLocked: (_session, _locks, work) => work(),
  };
}

function columnType({ base }: StoredType): string {
  if (base === 'float') return 'real';
  if (base === 'binary') return 'blob';
  return ['integer', 'bigint', 'decimal', 'boolean'].includes(base) ? 'integer' : 'text';
}

function exceededLimits({ name, columns }: TableSchema): string[] {
  if (/^sqlite_/i.test(name))
    return ['has a name that SQLite keeps for itself: set another with "table"'];
  return columns
    .filter(({ type }) => (type.precision ?? 0) > MAX_PRECISION)
    .map(
      ({ declared, type }) =>
        `has the decimal ${declared} of precision ${type.precision}, but SQLite holds exact decimals only up to ${MAX_PRECISION}`,
    );
}

function definition({ name, type, required, counter, fallback }: ColumnSchema): string {
  const parts = [quote(name), columnType(type)];
  if (required) parts.push('not null');
  if (counter) parts.push('primary key autoincrement');
  if (fallback !== undefined) {
    parts.push(`default ${standardLiteral(sqliteCodec.encoder(toType(type))(fallback))}`);
  }
  return parts.join(' ');
}

function tableDefinition(name: string, { columns, primaryKey, foreignKeys }: TableSchema): string {
  const counted = columns.some((column) => column.counter);
  return createTable(quote(name), [
    ...columns.map(definition),
    ...(counted ? [] : [`primary key ${nameList(quote, primaryKey)}`]),
    ...foreignKeys.map((key) => foreignKeyClause(quote, key)),
  ]);
}

function indexesOf(sql: SqlDialect, table: TableSchema): string[] {
  return table.indexes.map((index) => createIndex(quote, sql, table.name, index));
}

function alterTable(
  knex: Knex,
  sql: SqlDialect,
  before: TableSchema,
  alteration: Alteration,
  after: TableSchema,
): string[] {
  const alter = `alter table ${quote(before.name)}`;
  switch (alteration.kind) {
    case 'drop_table':
    case 'rename_table':
      return alterWithKnex(knex, before.name, alteration);
    case 'add_column':
      return [`${alter} add column ${definition(alteration.column)}`];
    case 'rename_column':
      return [
        `${alter} rename column ${quote(alteration.from.name)} to ${quote(alteration.to.name)}`,
      ];
    case 'add_index':
      return [createIndex(quote, sql, before.name, alteration.index)];
    case 'drop_index':
      return [`drop index if exists ${quote(alteration.index.name)}`];
    case 'change_column':
      return definition(alteration.from) === definition(alteration.to) ? [] : rebuild(sql, after);
    case 'move_columns': {
      const { moves } = alteration;
      const renames = moves.flatMap(({ from, to }) =>
        to && definition({ ...from, name: to.name }) === definition(to)
          ? [[from.name, to.name] as const]
          : [],
      );
      if (renames.length === moves.length) {
        return renames
          .filter(([from, to]) => from !== to)
          .map(([from, to]) => `${alter} rename column ${quote(from)} to ${quote(to)}`);
      }
      const sourceOf = (name: string) => moves.find(({ to }) => to?.name === name)?.from.name;
      return [...rebuild(sql, after, (name) => sourceOf(name) ?? name), bumpSchemaVersion()];
    }
    default:
      return rebuild(sql, after);
  }
}

/**
 * Writes the statements that copy a table into its new shape, since SQLite can alter little in
 * place. Foreign keys are off meanwhile.
 */
function rebuild(sql: SqlDialect, table: TableSchema, sourceOf = (name: string) => name): string[] {
  const names = table.columns.map((column) => column.name);
  const sources = names.map((name) => quote(sourceOf(name))).join(', ');
  const keepCounter = `insert into sqlite_sequence select '${REBUILT}', seq from sqlite_sequence where name = ${standardLiteral(table.name)}`;
  return [
    tableDefinition(REBUILT, table),
    ...(table.columns.some((column) => column.counter) ? [keepCounter] : []),
    `insert into ${quote(REBUILT)} ${nameList(quote, names)} select ${sources} from ${quote(table.name)}`,
    `drop table ${quote(table.name)}`,
    // Otherwise a view of the table, which is gone for this moment, fails the rename.
    'pragma legacy_alter_table = on',
    `alter table ${quote(REBUILT)} rename to ${quote(table.name)}`,
    'pragma legacy_alter_table = off',
    ...indexesOf(sql, table),
  ];
}

/**
 * Runs an alteration. After a rebuild it restores the indexes and triggers that somebody added to
 * the table by hand.
 */
async function runAlteration(
  session: SchemaSession,
  table: TableSchema,
  sql: readonly string[],
): Promise<void> {
  const rebuilds = sql[0]?.startsWith(`create table ${quote(REBUILT)}`);
  const additions = rebuilds ? await additionsTo(session, table) : [];
  for (const text of [...sql, ...additions]) await session.run(text);
}

async function additionsTo(session: SchemaSession, table: TableSchema): Promise<string[]> {
  const columns = await session.run('select name from pragma_table_xinfo(?)', [table.name]);
  const unknown = columns.find(([name]) => !table.columns.some((column) => column.name === name));
  if (unknown) {
    throw new AshlarError({
      code: 'invalid',
      message: `The table "${table.name}" has a column "${String(unknown[0])}" that Ashlar did not make, and would lose it in this change.`,
      hint: 'move that column to a table of its own',
    });
  }
  const objects = await session.run(
    `select name, sql from sqlite_schema where tbl_name = ? collate nocase and type <> 'table' and sql is not null`,
    [table.name],
  );
  return objects
    .filter(([name]) => !table.indexes.some((index) => index.name === name))
    .map(([, text]) => String(text));
}
