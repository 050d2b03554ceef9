import type { IndexCondition } from '../../../model/index-condition.js';
import type { Knex } from 'knex';
import { join, raw, sql as fragment, type Sql } from '../../../expression/sql/fragment.js';
import type { SqlDialect } from '../../../expression/sql/sql-dialect.js';
import type { Alteration } from '../migrate/alteration.js';
import type { ForeignKeySchema, IndexSchema } from '../migrate/table-schema.js';
import type { UpdateFromRows } from './schema-dialect.js';

type Quote = (identifier: string) => string;

const ON_DELETE = { restrict: 'no action', cascade: 'cascade', nullify: 'set null' };

/** Writes a text, a number or a boolean as a literal of standard SQL. */
export function standardLiteral(encoded: unknown): string {
  if (Buffer.isBuffer(encoded)) return `x'${encoded.toString('hex')}'`;
  return typeof encoded === 'string' ? `'${encoded.replaceAll("'", "''")}'` : String(encoded);
}

export function nameList(quote: Quote, names: readonly string[]): string {
  return `(${names.map(quote).join(', ')})`;
}

export function foreignKeyClause(quote: Quote, key: ForeignKeySchema): string {
  const target = `${quote(key.table)} ${nameList(quote, key.references)}`;
  const source = `constraint ${quote(key.name)} foreign key ${nameList(quote, key.columns)}`;
  return `${source} references ${target} on delete ${ON_DELETE[key.onDelete]}`;
}

/**
 * Writes the list of an index's columns. `fold` gives the term for a column whose case the index
 * ignores.
 */
export function indexTerms(
  quote: Quote,
  index: IndexSchema,
  fold: (column: string) => string,
): string {
  const terms = index.columns.map((column) => {
    const term = index.folded.includes(column) ? fold(column) : quote(column);
    return index.descending?.includes(column) ? `${term} desc` : term;
  });
  return `(${terms.join(', ')})`;
}

/** Writes CREATE INDEX for a database that can index an expression. */
export function createIndex(
  quote: Quote,
  sql: SqlDialect,
  table: string,
  index: IndexSchema,
  noun: 'index' | 'index concurrently' = 'index',
): string {
  const terms = indexTerms(quote, index, (column) => `(${sql.lower(raw(quote(column))).text})`);
  const kind = index.unique ? `unique ${noun}` : noun;
  return `create ${kind} ${quote(index.name)} on ${quote(table)} ${terms}${index.where ? ` where ${indexConditionSql(quote, standardLiteral, index.where)}` : ''}`;
}

/** Writes the condition of a partial index. A comparison with null is false, so that `not` can negate it. */
export function indexConditionSql(
  quote: Quote,
  literal: (text: string) => string,
  condition: IndexCondition,
): string {
  const write = (each: IndexCondition) => indexConditionSql(quote, literal, each);
  if ('operand' in condition) return `(not ${write(condition.operand)})`;
  if ('operands' in condition)
    return `(${condition.operands.map(write).join(` ${condition.kind} `)})`;
  const column = quote(condition.name);
  if (condition.kind === 'null') return `(${column} is null)`;
  const { operator, value } = condition;
  return `(${column} is not null and ${column} ${operator === '==' ? '=' : operator} ${typeof value === 'string' ? literal(value) : String(value)})`;
}

export function createTable(name: string, definitions: readonly string[]): string {
  return `create table ${name} (\n  ${definitions.join(',\n  ')}\n)`;
}

/**
 * Has Knex write the alterations that it writes as one plain statement. Its other forms take
 * several statements, or query the database first, and so could be neither shown in a plan nor
 * finished after an interruption.
 */
export function alterWithKnex(
  knex: Knex,
  table: string,
  alteration: Extract<
    Alteration,
    { kind: 'drop_table' | 'rename_table' | 'drop_column' | 'drop_foreign_key' }
  >,
): string[] {
  const statements = (builder: Knex.SchemaBuilder): string[] =>
    builder.toSQL().map(({ sql }) => sql);
  switch (alteration.kind) {
    case 'drop_table':
      return statements(knex.schema.dropTable(table));
    case 'rename_table':
      return statements(
        knex.schema.renameTable(table, alteration.name) as unknown as Knex.SchemaBuilder,
      );
    case 'drop_column':
      return statements(
        knex.schema.alterTable(table, (it) => it.dropColumn(alteration.column.name)),
      );
    case 'drop_foreign_key':
      return statements(
        knex.schema.alterTable(table, (it) => it.dropForeign([], alteration.key.name)),
      );
  }
}

/** Writes `UPDATE … FROM (VALUES …)`, which SQLite and PostgreSQL share. */
export function updateFromValues(
  quote: Quote,
  { table, rows, alias, on, assignments }: UpdateFromRows,
): Sql {
  const set = assignments.map(([column, value]) => fragment`${raw(quote(column))} = ${value}`);
  const values = rows.map((row) => fragment`(${join(row, ', ')})`);
  return fragment`update ${raw(quote(table))} set ${join(set, ', ')} from (values ${join(values, ', ')}) as ${raw(alias)} where ${on}`;
}
