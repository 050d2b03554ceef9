import type { SchemaSession } from '../dialects/schema-dialect.js';
import { pendingIn, selectEntries, toEntries, type Entries } from './meta.js';
import { META_TABLE } from './table.js';

/** What the database holds, as read under the migration lock. */
export interface State {
  /** The names of all its tables and the like, in lower case. */
  readonly taken: ReadonlySet<string>;
  readonly entries: Entries;
  /** The entries that were recovered after an interruption, and are not yet written. */
  readonly recovered: Entries;
}

export async function readState(session: SchemaSession): Promise<State> {
  const { dialect } = session;
  const names = await session.run(dialect.schema.takenNames);
  const taken = new Set(names.map(([name]) => String(name).toLowerCase()));
  const written = toEntries(taken.has(META_TABLE) ? await session.run(selectEntries(dialect)) : []);
  const recovered = await recoverEntries(session, written);
  return { taken, entries: new Map([...written, ...recovered]), recovered };
}

/**
 * Finds out whether the statement at which a migration was interrupted has run. The remembered
 * shape is then true again, and the next plan starts from it, towards these manifests or any
 * others.
 */
export async function recoverEntries(session: SchemaSession, entries: Entries): Promise<Entries> {
  const pending = pendingIn(entries);
  if (pending === undefined) return new Map();
  const ran =
    (await session.dialect.schema.fingerprint?.(session, pending.table)) !== pending.fingerprint;
  return new Map([...(ran ? pending.entries : []), ['pending', null]]);
}
