import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import { writeEntries, type MetaEntries } from './meta.js';

/** How long a process may rely on what it last read in the meta table. */
export const META_CACHE_MS = 1000;
/**
 * The time that a statement gets to reach the server, if it was sent just before `META_CACHE_MS`
 * ran out.
 */
const NETWORK_MARGIN_MS = 250;
const POLL_INTERVAL_MS = 25;

/**
 * A migration's announcement that these tables are about to change their meaning. A process that
 * has read it checks each statement on them against the meta table, until the notice is withdrawn.
 */
export interface MigrationNotice {
  readonly id: string;
  readonly tables: readonly string[];
}

export function noticeIn(entries: MetaEntries): MigrationNotice | undefined {
  const text = entries.get('notice');
  return text ? (JSON.parse(text) as MigrationNotice) : undefined;
}

export function postNotice(session: SchemaSession, tables: readonly string[]): Promise<void> {
  const notice: MigrationNotice = { id: randomUUID(), tables };
  return writeEntries(session, new Map([['notice', JSON.stringify(notice)]]));
}

export function withdrawNotice(session: SchemaSession): Promise<void> {
  return writeEntries(session, new Map([['notice', null]]));
}

/**
 * Waits until every process has read a notice that was committed before this call. A process reads
 * the meta table with each new connection, so only the connections that are open now can be unaware.
 */
export async function waitUntilNoticed(session: SchemaSession): Promise<void> {
  const deadline = performance.now() + META_CACHE_MS + NETWORK_MARGIN_MS;
  const look = () => session.dialect.schema.otherSessions?.(session);
  let unaware = await look();
  while (unaware?.length !== 0 && performance.now() < deadline) {
    await sleep(POLL_INTERVAL_MS);
    const open = unaware && (await look());
    unaware = open && unaware?.filter((id) => open.includes(id));
  }
}
