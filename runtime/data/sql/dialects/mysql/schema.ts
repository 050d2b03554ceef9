import type { Knex } from 'knex';
import mysql from 'mysql2';
import { join, raw, sql as fragment, type Sql } from '../../../../expression/sql/fragment.js';
import type { SqlDialect } from '../../../../expression/sql/sql-dialect.js';
import { MissingFromSchema } from '../../connections/database-errors.js';
import { ConstraintViolation } from '../../executor.js';
import { dropsKeyColumn, moved, type Alteration } from '../../migrate/alteration.js';
import { toType } from '../../migrate/stored-type.js';
import type {
  ColumnSchema,
  ForeignKeySchema,
  IndexSchema,
  TableSchema,
} from '../../migrate/table-schema.js';
import {
  alterWithKnex,
  createTable,
  foreignKeyClause,
  indexConditionSql,
  indexTerms,
  nameList,
} from '../ddl.js';
import { backQuoted as quote } from '../names.js';
import type {
  SchemaDialect,
  SchemaSession,
  TableLocks,
  UpdateFromRows,
} from '../schema-dialect.js';
import { mysqlCodec } from './codec.js';
import {
  columnType,
  lowerCaseColumnName,
  foldedColumns,
  exceededLimits,
  LONGEST_VARCHAR,
} from './columns.js';
import type { MysqlServerInfo } from './server.js';

const YEAR_IN_SECONDS = 31_536_000;

/**
 * Builds the schema dialect of MySQL. DDL commits by itself there, so every step is one statement,
 * which happens whole or not at all.
 */
export function mysqlSchema(knex: Knex, sql: SqlDialect, server: MysqlServerInfo): SchemaDialect {
  const options = `engine = InnoDB row_format = dynamic charset = utf8mb4 collate = ${server.collation}`;
  return {
    columnType,
    allowsForwardReferences: false,
    rescalesDecimals: true,
    deletesRowByRow: true,
    exceededLimits,
    createTable: (table) => [
      `${createTable(quote(table.name), [
        ...table.columns.map(definition),
        ...foldedColumns(table).map((column) => foldedDefinition(sql, column)),
        ...table.indexes.flatMap(markerDefinition),
        `primary key ${nameList(quote, table.primaryKey)}`,
        ...table.indexes.map(indexDefinition),
        ...table.foreignKeys.map((key) => foreignKeyClause(quote, key)),
      ])} ${options}`,
    ],
    alterTable: (table, alteration) => alterTable(knex, sql, table, alteration),
    updateFromRows,
    literal,
    selectTakenNames:
      'select table_name from information_schema.tables where table_schema = database()',
    runAlteration,
    runAtomically,
    // Each attempt has committed already.
    commit: () => Promise.resolve(),
    withTablesLocked,
    fingerprint,
    otherSessions,
  };
}

/**
 * Writes an UPDATE from a list of rows. It uses a union, because MariaDB and MySQL spell VALUES
 * differently.
 */
function updateFromRows({ table, rows, alias, on, assignments }: UpdateFromRows): Sql {
  const selects = rows.map((row) => {
    const columns = row.map((value, at) => fragment`${value} as column${raw(at + 1)}`);
    return fragment`select ${join(columns, ', ')}`;
  });
  const name = raw(quote(table));
  const set = assignments.map(
    ([column, value]) => fragment`${name}.${raw(quote(column))} = ${value}`,
  );
  return fragment`update (${join(selects, ' union all ')}) as ${raw(alias)} straight_join ${name} on ${on} set ${join(set, ', ')}`;
}

function literal(encoded: unknown): string {
  return mysql.escape(encoded as string | number);
}

function definition({ name, type, required, counter, fallback }: ColumnSchema): string {
  const parts = [quote(name), columnType(type), required ? 'not null' : 'null'];
  if (counter) parts.push('auto_increment');
  if (fallback !== undefined) {
    const value = literal(mysqlCodec.encoder(toType(type))(fallback));
    // MySQL takes only an expression as the default of a long column.
    const isLong = ['longtext', 'longblob'].includes(columnType(type));
    parts.push(isLong ? `default (${value})` : `default ${value}`);
  }
  return parts.join(' ');
}

function foldedDefinition(sql: SqlDialect, column: string): string {
  const value = sql.lower(raw(quote(column))).text;
  return `${quote(lowerCaseColumnName(column))} varchar(${LONGEST_VARCHAR}) as (${value}) virtual invisible`;
}

/** Lists the columns whose case this index ignores, and no other index of the table does. */
function foldedOnlyBy(index: IndexSchema, { indexes }: TableSchema): string[] {
  const others = indexes.filter(({ name }) => name !== index.name);
  return index.folded.filter((column) => !others.some(({ folded }) => folded.includes(column)));
}

/** There are no partial indexes, so such an index ends in a hidden column that is null for the rows that it leaves out. */
function markerOf({ name, where }: IndexSchema): string[] {
  return where ? [`_ashlar_where_${name.slice(-12)}`] : [];
}

function markerDefinition(index: IndexSchema): string[] {
  const condition = index.where && indexConditionSql(quote, literal, index.where);
  return markerOf(index).map(
    (name) => `${quote(name)} tinyint as (if(${condition}, 1, null)) virtual invisible`,
  );
}

function indexDefinition(index: IndexSchema): string {
  const columns = [...index.columns, ...markerOf(index)];
  const terms = indexTerms(quote, { ...index, columns }, (column) =>
    quote(lowerCaseColumnName(column)),
  );
  return `${index.unique ? 'unique index' : 'index'} ${quote(index.name)} ${terms}`;
}

function alterTable(
  knex: Knex,
  sql: SqlDialect,
  table: TableSchema,
  alteration: Alteration,
): string[] {
  const alter = (...clauses: string[]): string[] => [
    `alter table ${quote(table.name)} ${clauses.join(', ')}`,
  ];
  const setKey = (columns: readonly string[]): string[] => [
    'drop primary key',
    `add primary key ${nameList(quote, columns)}`,
  ];
  switch (alteration.kind) {
    case 'add_column':
      return alter(`add column ${definition(alteration.column)}`);
    case 'rename_column':
      return alter(`rename column ${quote(alteration.from.name)} to ${quote(alteration.to.name)}`);
    case 'change_column': {
      const [from, to] = [definition(alteration.from), definition(alteration.to)];
      return from === to ? [] : alter(`modify column ${to}`);
    }
    case 'move_columns': {
      const { moves } = alteration;
      const clauses = moves.flatMap(({ from, to }) => {
        if (to === undefined) return `drop column ${quote(from.name)}`;
        const isSame = definition(from) === definition(to);
        return isSame ? [] : `change column ${quote(from.name)} ${definition(to)}`;
      });
      const key = dropsKeyColumn(table, moves) ? setKey(moved(table, moves).primaryKey) : [];
      return alter(...clauses, ...key);
    }
    case 'set_primary_key':
      return alter(...setKey(alteration.columns));
    case 'add_index': {
      const { index } = alteration;
      const hidden = foldedOnlyBy(index, table).map(
        (column) => `add column ${foldedDefinition(sql, column)}`,
      );
      const marker = markerDefinition(index).map((each) => `add column ${each}`);
      return alter(...hidden, ...marker, `add ${indexDefinition(index)}`);
    }
    case 'drop_index': {
      const { index } = alteration;
      const hidden = foldedOnlyBy(index, table).map(
        (column) => `drop column ${quote(lowerCaseColumnName(column))}`,
      );
      const marker = markerOf(index).map((name) => `drop column ${quote(name)}`);
      return alter(`drop index ${quote(index.name)}`, ...hidden, ...marker);
    }
    case 'add_foreign_key':
      return alter(`add ${foreignKeyClause(quote, alteration.key)}`);
    default:
      return alterWithKnex(knex, table.name, alteration);
  }
}

/**
 * Runs an alteration. A foreign key is added unchecked, which binds new writes at once, and the
 * stored rows are checked afterwards. With its checks on, the server would copy the table and keep
 * writers waiting.
 */
async function runAlteration(
  session: SchemaSession,
  table: TableSchema,
  sql: readonly string[],
  after: TableSchema | undefined,
): Promise<void> {
  const key = after?.foreignKeys[table.foreignKeys.length];
  if (key) await session.run('set foreign_key_checks = 0');
  try {
    for (const text of sql) await session.run(text);
  } finally {
    if (key) await session.run('set foreign_key_checks = 1');
  }
  if (key === undefined || (await session.run(selectOrphan(table, key))).length === 0) return;
  // This must not give up on a lock, since another attempt would add the key a second time.
  await session.run(`set lock_wait_timeout = ${YEAR_IN_SECONDS}`);
  await session.run(`alter table ${quote(table.name)} drop foreign key ${quote(key.name)}`);
  throw new ConstraintViolation('missing_parent', { constraint: key.name });
}

function selectOrphan(
  table: TableSchema,
  { columns, references, table: target }: ForeignKeySchema,
): string {
  const own = columns.map((column) => `child.${quote(column)}`);
  const matches = references.map((column, at) => `parent.${quote(column)} = ${own[at]}`);
  return `select 1 from ${quote(table.name)} child where ${own.map((column) => `${column} is not null`).join(' and ')}
    and not exists (select 1 from ${quote(target)} parent where ${matches.join(' and ')}) limit 1`;
}

/**
 * Runs the work in a transaction with a short lock timeout, which the server counts in whole
 * seconds.
 */
async function runAtomically<T>(
  session: SchemaSession,
  lockWaitMs: number,
  work: () => Promise<T>,
): Promise<T> {
  const seconds = Math.ceil(lockWaitMs / 1000);
  await session.run(
    `set autocommit = 0, lock_wait_timeout = ${seconds}, innodb_lock_wait_timeout = ${seconds}`,
  );
  try {
    return await work();
  } catch (error) {
    await session.run('rollback');
    throw error;
  } finally {
    // Turning autocommit on commits the transaction.
    await session.run(
      `set autocommit = 1, lock_wait_timeout = ${YEAR_IN_SECONDS}, innodb_lock_wait_timeout = ${YEAR_IN_SECONDS}`,
    );
  }
}

async function withTablesLocked(
  session: SchemaSession,
  { writes, reads }: TableLocks,
  work: () => Promise<void>,
): Promise<void> {
  const others = reads.filter(({ table, alias }) => alias !== undefined || !writes.includes(table));
  const locks = new Set([
    ...writes.map((table) => `${quote(table)} write`),
    ...others.map(
      ({ table, alias }) => `${quote(table)}${alias ? ` as ${quote(alias)}` : ''} read`,
    ),
  ]);
  await session.run(`lock tables ${[...locks].join(', ')}`);
  try {
    await work();
  } catch (error) {
    // The rollback comes first, because unlocking would commit.
    await session.run('rollback');
    throw error;
  } finally {
    await session.run('unlock tables');
  }
}

/**
 * Lists the other connections to the database. A user sees those of other users only with the
 * PROCESS privilege.
 */
async function otherSessions(session: SchemaSession): Promise<string[] | undefined> {
  const grants = await session.run(
    `select 1 from information_schema.user_privileges where privilege_type = 'PROCESS'
     and cast(replace(grantee, '''', '') as binary) = cast(current_user() as binary)`,
  );
  if (grants.length === 0) return undefined;
  const rows = await session.run(
    'select id from information_schema.processlist where db = database() and id <> connection_id()',
  );
  return rows.map(String);
}

async function fingerprint(session: SchemaSession, table: string): Promise<string> {
  try {
    const [row] = await session.run(`show create table ${quote(table)}`);
    return String(row?.[1]).replace(/(\n\) ENGINE=\w+) AUTO_INCREMENT=\d+/, '$1');
  } catch (error) {
    if (error instanceof MissingFromSchema) return '';
    throw error;
  }
}
