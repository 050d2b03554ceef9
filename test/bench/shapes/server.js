// Serves the store, and answers each message of its parent with what it holds at that moment.
import { Sqlite } from '../../support/sqlite.js';
import { createApp } from '#runtime/app/api/create-app.js';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { createServer } from '#runtime/http/server.js';
import { STORE } from '../../support/folders.js';
import { SECRET } from '../../support/http.js';

const [kind, database] = process.argv.slice(2);

// SQLite does not list its statements, but each lasts as long as its object.
let statements = [];
const { prepare } = Sqlite.prototype;
Sqlite.prototype.prepare = function (text) {
  const statement = prepare.call(this, text);
  if (text.startsWith('select t0')) statements.push(new WeakRef(statement));
  return statement;
};

const PREPARED_IN_SESSION = {
  postgres: 'select count(*) from pg_prepared_statements',
  mariadb: `select sum(if(variable_name = 'com_stmt_prepare', 1, -1) * variable_value)
    from information_schema.session_status
    where variable_name in ('com_stmt_prepare', 'com_stmt_close')`,
};

/** The most that any connection has, by the database's own count. */
async function mostPrepared(db) {
  if (kind === 'sqlite') return (statements = statements.filter((each) => each.deref())).length;
  const count = (tx) => tx.query({ text: PREPARED_IN_SESSION[kind] }, []);
  // The first time, the statement that this one displaces is not closed yet.
  const ask = (tx) => count(tx).then(() => count(tx));
  const everyConnection = Array.from({ length: db.stats().open }, () => db.transaction(ask));
  return Math.max(...(await Promise.all(everyConnection)).map(([[count]]) => Number(count)));
}

const runtime = await openRuntime(STORE, { database, logLevel: 'warn' });
const app = createApp(runtime, async () => createServer(runtime, { secret: SECRET }));
process.on('disconnect', () => app.close());
process.on('message', async () => {
  const { rss } = process.memoryUsage();
  globalThis.gc();
  const { heapUsed } = process.memoryUsage();
  const prepared = await mostPrepared(runtime.db);
  process.send({ rss, heapUsed, prepared, planned: runtime.plans.counts.misses });
});
process.send((await app.listen({ port: 0 })).url);
