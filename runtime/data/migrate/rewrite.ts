import { AshlarError } from '../../errors/ashlar-error.js';
import type { Json, Values } from '../../values/json.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import { convert } from './convert.js';
import type { Fill } from './fill.js';
import { columnWriter, pagesOf } from './rows.js';
import type { Column, Table } from './table.js';

export async function convertRows(
  session: SchemaSession,
  table: Table,
  from: Column,
  spare: Column,
): Promise<void> {
  const write = columnWriter(session, table, spare);
  for await (const page of pagesOf(session, table, [from])) {
    for (const row of page) {
      const value = assured(convert(row[from.name] ?? null, spare.type), table, from);
      if (value !== null) await write(row, value);
    }
  }
}

/** Gives a value to each row that has none. */
export async function fillRows(
  session: SchemaSession,
  table: Table,
  column: Column,
  fill: Fill,
): Promise<void> {
  const write = columnWriter(session, table, column);
  const readable = table.columns.filter(({ spare }) => !spare);
  let position = 0;
  for await (const page of pagesOf(session, table, readable)) {
    for (const row of page) {
      position++;
      if (row[column.name] !== null) continue;
      const record: Values = Object.fromEntries(
        readable.map(({ name, declared }) => [declared, row[name] ?? null]),
      );
      const value = assured(fill.valueFor(record, position), table, column);
      if (value !== null) await write(row, value);
    }
  }
}

/** All rows were checked, so a misfit now was written since by another process. */
function assured(value: Json | undefined, table: Table, column: Column): Json {
  if (value !== undefined) return value;
  throw new AshlarError({
    code: 'invalid',
    message: `A record was written during the migration whose ${table.declared}.${column.declared} does not fit.`,
    hint: 'run it again to see which',
  });
}
