import { AshlarError, messageOf } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import { Conflict } from '../connections/faults.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { Step } from './draft.js';
import {
  createMetaTable,
  dropEmptyEntries,
  entriesAfter,
  firstEntries,
  writeEntries,
  type Entries,
  type Pending,
} from './meta.js';
import type { State } from './state.js';
import { META_TABLE } from './table.js';

export async function applySteps(
  session: SchemaSession,
  state: State,
  steps: readonly Step[],
): Promise<void> {
  if (!state.taken.has(META_TABLE)) await createMetaTable(session);
  const unwritten: Entries = new Map(
    state.entries.has('format') ? state.recovered : firstEntries(),
  );
  for (const step of steps) {
    await applyStep(session, step, unwritten).catch((error: unknown) => {
      throw error instanceof Conflict ? error : failure(session, step, error);
    });
    for (const [name, value] of entriesAfter(step)) unwritten.set(name, value);
  }
  await writeEntries(session, unwritten.set('migrated_at', new Date().toISOString()));
  await dropEmptyEntries(session);
}

async function applyStep(session: SchemaSession, step: Step, unwritten: Entries): Promise<void> {
  const { schema } = session.dialect;
  const { before, after, rewrite, sql } = step;
  const table = defined(before ?? after, 'the table of a step').name;
  const runSql = async (): Promise<void> => {
    if (sql.length === 0) return;
    if (schema.fingerprint) {
      const fingerprint = await schema.fingerprint(session, table);
      const pending: Pending = { table, fingerprint, entries: [...entriesAfter(step)] };
      await writeEntries(session, unwritten.set('pending', JSON.stringify(pending)));
      unwritten.clear();
      unwritten.set('pending', null);
    }
    if (before && schema.runAlteration) return schema.runAlteration(session, before, sql);
    for (const text of sql) await session.run(text);
  };
  if (rewrite === undefined) return runSql();
  await schema.exclusively(session, table, () => rewrite(session).then(runSql));
}

function failure({ dialect }: SchemaSession, step: Step, error: unknown): AshlarError {
  const outcome = dialect.schema.fingerprint
    ? 'the steps before it are done, and the next migration goes on from there'
    : 'nothing was changed';
  const known = error instanceof AshlarError ? error.errors[0] : undefined;
  return new AshlarError(
    {
      code: known?.code ?? 'invalid',
      message: `The migration failed to ${step.description}. ${messageOf(error)}`,
      hint: known?.code === 'invalid' && known.hint ? `${known.hint}; ${outcome}` : outcome,
    },
    { cause: error },
  );
}
