import { raw } from '../../expression/sql/fragment.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { TableComparison } from './compare.js';
import type { ForeignKey, Index } from './table.js';

// Where the values stay as they are stored, the database can show that all is well without sending
// a row. False means only that the rows have to be read.

export async function provesUnique(
  session: SchemaSession,
  table: TableComparison,
  index: Index,
): Promise<boolean> {
  if (staysNull(table, index.columns)) return true;
  const { dialect } = session;
  const columns = storedColumns(session, table, index.columns);
  if (columns === undefined) return false;
  const terms = columns.map((column, at) =>
    index.folded.some((name) => name === index.columns[at])
      ? dialect.sql.lower(raw(column)).text
      : column,
  );
  return findsNothing(
    session,
    `${dialect.quote(table.stored.name)} where ${allPresent(columns)} group by ${terms.join(', ')} having count(*) > 1`,
  );
}

export async function provesReferences(
  session: SchemaSession,
  table: TableComparison,
  key: ForeignKey,
  target: TableComparison | undefined,
): Promise<boolean> {
  if (staysNull(table, key.columns)) return true;
  const columns = storedColumns(session, table, key.columns)?.map((column) => `child.${column}`);
  const references = target && storedColumns(session, target, key.references);
  if (!columns || !references) return false;
  const [child, parent] = [table, target].map(({ stored }) => session.dialect.quote(stored.name));
  const joined = references.map((column, at) => `parent.${column} = ${columns[at]}`).join(' and ');
  return findsNothing(
    session,
    `${child} child where ${allPresent(columns)} and not exists (select 1 from ${parent} parent where ${joined})`,
  );
}

function staysNull({ columns }: TableComparison, names: readonly string[]): boolean {
  return columns.some(
    ({ stored, wanted, fill }) => !stored && !fill && names.includes(wanted.name),
  );
}

/** Their present names, quoted. Undefined if the values of any are yet to be made. */
function storedColumns(
  { dialect }: SchemaSession,
  { columns }: TableComparison,
  names: readonly string[],
): string[] | undefined {
  const quoted = names.map((name) => {
    const column = columns.find(({ wanted }) => wanted.name === name);
    return column?.stored && !column.fill && !column.change?.rewrites
      ? dialect.quote(column.stored.name)
      : undefined;
  });
  return quoted.every((name) => name !== undefined) ? quoted : undefined;
}

function allPresent(columns: readonly string[]): string {
  return columns.map((column) => `${column} is not null`).join(' and ');
}

export async function findsNothing(session: SchemaSession, from: string): Promise<boolean> {
  return (await session.run(`select 1 from ${from} limit 1`)).length === 0;
}
