import { AshlarError } from '../../../errors/ashlar-error.js';
import { defined } from '../../../errors/invariant.js';
import { allOf, join, raw, sql, SQL_FALSE, type Sql } from '../../../expression/sql/fragment.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import { ifSqlForm, NewValuePlanner, type StoredRow } from './new-value-sql.js';
import { RowStatement } from './rows.js';
import type { ForeignKeySchema, IndexSchema } from './table-schema.js';

// Checks that run wholly in SQL. Where the new values have a SQL form, the database can show that
// all is well without sending a row. False means only that the rows have to be read.

const LOCK_WAIT_MS = 600_000;

export async function provesFit(
  session: SchemaSession,
  comparison: SchemaComparison,
  table: TableComparison,
  column: ColumnComparison,
): Promise<boolean> {
  const planner = new NewValuePlanner(session.dialect, comparison);
  const { row, from } = planner.aliased(table);
  const fits = ifSqlForm(() => planner.compute(row, column).fits) ?? SQL_FALSE;
  return provesNoRows(session, planner, () => sql`${from} where (${fits}) is not true`);
}

export async function provesUnique(
  session: SchemaSession,
  comparison: SchemaComparison,
  table: TableComparison,
  index: IndexSchema,
): Promise<boolean> {
  if (staysNull(table, index.columns)) return true;
  const planner = new NewValuePlanner(session.dialect, comparison);
  return provesNoRows(session, planner, () => {
    const { row, from } = planner.aliased(table);
    const terms = index.columns.map((name, at) => {
      const value = newValueOf(planner, row, name);
      const term = index.folded.includes(name) ? session.dialect.sql.lower(value) : value;
      return sql`${term} as part${raw(at)}`;
    });
    const parts = terms.map((_, at) => raw(`part${at}`));
    return sql`(select ${join(terms, ', ')} from ${from}) parts where ${allPresent(parts)} group by ${join(parts, ', ')} having count(*) > 1`;
  });
}

/** The columns of a child and of its parent that have to be equal, by their new names. */
export type ColumnLink = Pick<ForeignKeySchema, 'columns' | 'references'>;

export async function provesReferences(
  session: SchemaSession,
  comparison: SchemaComparison,
  table: TableComparison,
  { columns, references }: ColumnLink,
  target: TableComparison | undefined,
): Promise<boolean> {
  if (staysNull(table, columns)) return true;
  // A key that is still to be computed has no index, so each child would have all parents read.
  const key = target && columnNamed(target, defined(references[0], 'a key'));
  if (!target || !key?.stored || key.fill || key.change?.rewrites) return false;
  const baseOf = (owner: TableComparison, name = ''): string =>
    columnNamed(owner, name).wanted.type.base;
  if (columns.some((name, at) => baseOf(table, name) !== baseOf(target, references[at])))
    return false;
  const planner = new NewValuePlanner(session.dialect, comparison);
  return provesNoRows(session, planner, () => {
    const [child, parent] = [planner.aliased(table), planner.aliased(target)];
    const held = columns.map((name) => newValueOf(planner, child.row, name));
    const equal = references.map(
      (name, at) => sql`${newValueOf(planner, parent.row, name)} = ${defined(held[at], 'a part')}`,
    );
    return sql`${child.from} where ${allPresent(held)} and not exists (select 1 from ${parent.from} where ${allOf(equal)})`;
  });
}

/** Whether a FROM clause has a SQL form, can be computed for every row, and finds no row. */
export async function provesNoRows(
  session: SchemaSession,
  planner: NewValuePlanner,
  build: () => Sql,
): Promise<boolean> {
  const from = ifSqlForm(build);
  if (from === undefined) return false;
  const statement = new RowStatement(planner, sql`select 1 from ${from} limit 1`);
  let isEmpty = false;
  const look = async (): Promise<void> => {
    isEmpty = (await statement.run(session)).length === 0;
  };
  return (
    (await succeeds(session.dialect.schema.runAtomically(session, LOCK_WAIT_MS, look))) && isEmpty
  );
}

/** Says whether a statement ran without meeting a value that cannot be computed. */
export async function succeeds(work: Promise<unknown>): Promise<boolean> {
  try {
    await work;
    return true;
  } catch (error) {
    if (error instanceof AshlarError && error.code === 'invalid') return false;
    throw error;
  }
}

function staysNull({ columns }: TableComparison, names: readonly string[]): boolean {
  return columns.some(
    ({ stored, wanted, fill, conversion }) =>
      !stored && !fill && !conversion && names.includes(wanted.name),
  );
}

function columnNamed({ columns }: TableComparison, name: string): ColumnComparison {
  return defined(
    columns.find(({ wanted }) => wanted.name === name),
    `the column ${name}`,
  );
}

function newValueOf(planner: NewValuePlanner, row: StoredRow, name: string): Sql {
  return planner.newValue(row, columnNamed(row.table, name));
}

function allPresent(values: readonly Sql[]): Sql {
  return allOf(values.map((value) => sql`(${value} is not null)`));
}

export async function hasNoRows(session: SchemaSession, from: string): Promise<boolean> {
  return (await session.run(`select 1 from ${from} limit 1`)).length === 0;
}
