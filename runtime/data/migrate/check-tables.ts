import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { Comparison } from './compare.js';
import type { Draft } from './draft.js';
import { findsNothing } from './proofs.js';
import type { Entry, Table } from './table.js';

/**
 * Reports the tables, among those that the migration makes or changes, that exceed the database's
 * limits.
 */
export function checkLimits(draft: Draft): ErrorDetail[] {
  const touched = new Set(draft.steps.map(({ after }) => after));
  return draft.tables
    .filter((table) => touched.has(table) && !table.retired)
    .flatMap((table) =>
      draft.dialect.schema
        .limitsBrokenBy(table)
        .map((fault): ErrorDetail => ({ code: 'invalid', message: `${table.declared} ${fault}.` })),
    );
}

/** Refuses a name that belongs to a table which Ashlar did not make. */
export function checkNames(
  { kept, created }: Comparison,
  stored: readonly Table[],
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
export async function checkRivals(
  session: SchemaSession,
  { kept, rivals }: Comparison,
): Promise<ErrorDetail[]> {
  const quote = ({ name }: Entry): string => session.dialect.quote(name);
  const candidates = [
    ...[...rivals].map(([rival, wanted]) => ({
      rival,
      label: wanted.declared,
      from: quote(rival),
    })),
    ...kept.flatMap((table) =>
      [...table.rivals].map(([rival, wanted]) => ({
        rival,
        label: `${table.wanted.declared}.${wanted.declared}`,
        from: `${quote(table.stored)} where ${quote(rival)} is not null`,
      })),
    ),
  ];
  const refusals: ErrorDetail[] = [];
  for (const { rival, label, from } of candidates) {
    if (await findsNothing(session, from)) continue;
    refusals.push({
      code: 'invalid',
      message: `Cannot rename to ${label}: "${rival.name}" already exists and holds data.`,
      hint: rival.retired
        ? 'it is retired: choose another name, or prune it before the rename'
        : 'choose another name, or remove renamed_from to keep both',
    });
  }
  return refusals;
}
