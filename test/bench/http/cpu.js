// CPU time, as Linux keeps it for each thread. Elsewhere, and for a remote database, there is none.
import { readdirSync, readFileSync } from 'node:fs';

// Not the session that asks: it may be given a used thread, whose whole past would count.
const SESSIONS = {
  postgres: `select pid from pg_stat_activity
    where datname = current_database() and pid <> pg_backend_pid()`,
  mariadb: `select tid as pid from information_schema.processlist
    where db = database() and id <> connection_id()`,
};

/** Starts to count. Gives the way to learn the microseconds of the server, and of its sessions. */
export async function countCpu({ pid, database, databaseUrl }) {
  const look = async () => [threadsOf(pid), await sessionsOf(database, databaseUrl)].map(timesOf);
  const before = await look();
  return async () => {
    const [server, sessions] = (await look()).map((times, index) => growth(before[index], times));
    return { server, database: sessions };
  };
}

function threadsOf(pid) {
  return orNothing(() => readdirSync(`/proc/${pid}/task`)) ?? [];
}

async function sessionsOf(database, url) {
  const text = SESSIONS[database.name];
  if (text === undefined || !['127.0.0.1', 'localhost'].includes(new URL(url).hostname)) return [];
  // MySQL does not name its threads.
  return (await database.query(url, text).catch(() => [])).map(({ pid }) => pid);
}

function timesOf(threads) {
  const times = new Map();
  for (const thread of threads) {
    const line = orNothing(() => readFileSync(`/proc/${thread}/schedstat`, 'utf8'));
    if (line !== undefined) times.set(thread, parseInt(line) / 1000);
  }
  return times;
}

function growth(before, after) {
  if (after.size === 0) return NaN;
  return [...after].reduce((sum, [thread, time]) => sum + time - (before.get(thread) ?? 0), 0);
}

function orNothing(read) {
  try {
    return read();
  } catch {
    return undefined;
  }
}
