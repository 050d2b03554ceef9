import type { ErrorDetail } from '../../../errors/ashlar-error.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { SchemaComparison } from './compare.js';
import type { MigrationBuilder } from './migration-builder.js';
import { hasNoRows } from './proofs.js';
import type { SchemaObject, TableSchema } from './table-schema.js';

/**
 * Reports the tables, among those that the migration makes or changes, that exceed the database's
 * limits.
 */
export function checkLimits(builder: MigrationBuilder): ErrorDetail[] {
  const touched = new Set(builder.steps.map(({ after }) => after));
  return builder.tables
    .filter((table) => touched.has(table) && !table.retired)
    .flatMap((table) =>
      builder.dialect.schema
        .exceededLimits(table)
        .map((fault): ErrorDetail => ({ code: 'invalid', message: `${table.declared} ${fault}.` })),
    );
}

/** Refuses a name that belongs to a table which Ashlar did not make. */
export function checkNames(
  { kept, created }: SchemaComparison,
  stored: readonly TableSchema[],
  taken: ReadonlySet<string>,
): ErrorDetail[] {
  const own = new Set(stored.map(({ name }) => name.toLowerCase()));
  return [...created, ...kept.map(({ wanted }) => wanted)]
    .filter(({ name }) => taken.has(name.toLowerCase()) && !own.has(name.toLowerCase()))
    .map(({ name, declared }) => ({
      code: 'invalid',
      message: `The database already has a table "${name}" that Ashlar did not make.`,
      hint: `give ${declared} another name for its table with "table", or use another database`,
    }));
}

/** Refuses a rename whose new name belongs to a table or column that holds data. */
export async function checkNameClashes(
  session: SchemaSession,
  { kept, nameClashes: rivals }: SchemaComparison,
): Promise<ErrorDetail[]> {
  const quote = ({ name }: SchemaObject): string => session.dialect.quote(name);
  const candidates = [
    ...[...rivals].map(([clashing, wanted]) => ({
      rival: clashing,
      label: wanted.declared,
      from: quote(clashing),
    })),
    ...kept.flatMap((table) =>
      [...table.nameClashes].map(([clashing, wanted]) => ({
        rival: clashing,
        label: `${table.wanted.declared}.${wanted.declared}`,
        from: `${quote(table.stored)} where ${quote(clashing)} is not null`,
      })),
    ),
  ];
  const refusals: ErrorDetail[] = [];
  for (const { rival: clashing, label, from } of candidates) {
    if (await hasNoRows(session, from)) continue;
    refusals.push({
      code: 'invalid',
      message: `Cannot rename to ${label}: "${clashing.name}" already exists and holds data.`,
      hint: clashing.retired
        ? 'it is retired: choose another name, or prune it before the rename'
        : 'choose another name, or remove renamed_from to keep both',
    });
  }
  return refusals;
}
