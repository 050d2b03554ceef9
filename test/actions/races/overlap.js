import { setTimeout as sleep } from 'node:timers/promises';

const WAITING = {
  postgres: `select 1 from pg_stat_activity
    where datname = current_database() and wait_event_type = 'Lock'`,
  // InnoDB's own list of waits is a cache, which is not renewed while anybody keeps reading it.
  mariadb: `select 1 from information_schema.processlist
    where db = database() and command = 'Execute'`,
};

/** Says how a write ended: its count, `ok`, or the code of its error. */
export function outcomeOf(write) {
  return write.then(
    (result) => result?.count ?? 'ok',
    (error) => error.code ?? Promise.reject(error),
  );
}

/**
 * Does `first` in a transaction, and commits that once `second` has ended or waits for a lock.
 * Gives the outcome of `second`.
 */
export async function overlap({ database, url }, session, first, second) {
  let outcome;
  await session.transaction(async (tx) => {
    await first(tx);
    let hasEnded = false;
    outcome = outcomeOf(second()).finally(() => (hasEnded = true));
    // On SQLite every writer waits, as soon as it has read what it reads before its transaction.
    if (database.name === 'sqlite') return sleep(10);
    // A statement that is seen twice in a row is not merely passing through.
    for (let sightings = 0; sightings < 2 && !hasEnded;) {
      const waiting = await database.query(url, WAITING[database.name]);
      sightings = waiting.length > 0 ? sightings + 1 : 0;
    }
  });
  return outcome;
}
