import assert from 'node:assert/strict';
import mysql from 'mysql2/promise';
import { openApp, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { missing } from '../support/missing.js';
import { hasMysqlServer, startMysql } from '../support/own-servers.js';

const NOTES = `
kind: resource
name: note
attributes:
  id: { type: integer, primary_key: true, generated: true }
  n: integer
actions: [read, create]
policies: open
`;
const open = (database, options) => openApp(undefined, NOTES, { ...options, database });
const openNotes = async (...args) => (await open(...args)).system.resource('note');
const failure = async (work) => (await refused(work, 'unavailable')).message;

/** Each number gives a statement of its own. */
function readShape(notes, shape) {
  const tests = [...shape.toString(2)].map((bit) => (bit === '1' ? 'n > 1' : 'n < 1'));
  return notes.read({ filter: tests.join(' or '), limit: 1 });
}

if (!hasMysqlServer) missing('the programs of a MySQL or MariaDB server');

(hasMysqlServer ? describe : describe.skip)('a MySQL of its own', function () {
  this.timeout(300_000);
  let server;

  async function setGlobal(name, value) {
    const [{ before }] = await server.query(`select @@global.${name} as \`before\``);
    await server.query(`set global ${name} = ${value}`);
    onCleanup(() => server.query(`set global ${name} = ${before}`));
  }

  async function status(name) {
    return Number((await server.query(`show global status like '${name}'`))[0].Value);
  }

  /** Has another client prepare statements until the server has none left. */
  async function takeAllStatements() {
    const other = await mysql.createConnection({ socketPath: server.socket, user: 'root' });
    onCleanup(() => other.destroy());
    await assert.rejects(
      async () => {
        for (let n = 0; ; n++) await other.prepare(`select ${n}`);
      },
      { errno: 1461 },
    );
    return other;
  }

  before(async () => (server = await startMysql({ tls: true })));

  it('leaves others most statements, with seven apps whose caches are full', async () => {
    const preparedBefore = await status('Com_stmt_prepare');
    for (let app = 0; app < 7; app++) {
      const { system } = await open(server.url);
      // Ten transactions at once take the ten connections.
      const fill = async (tx) => {
        for (let shape = 0; shape < 260; shape++) await readShape(tx.resource('note'), shape);
      };
      await Promise.all(Array.from({ length: 10 }, () => system.transaction(fill)));
      const held = await status('Prepared_stmt_count');
      assert.ok(held > 500 && held <= 820 * (app + 1), `${held} are prepared`);
    }
    assert.ok((await status('Com_stmt_prepare')) - preparedBefore > 16_382);
  });

  it('frees its statements on all connections when the server has none left', async () => {
    await setGlobal('max_prepared_stmt_count', 1000);
    const { system } = await open(server.url, { pool: 2 });
    const notes = system.resource('note');
    await system.transaction(async (tx) => {
      // These run on the other connection, so this one has nothing to free.
      for (let shape = 0; shape < 20; shape++) await readShape(notes, shape);
      await takeAllStatements();
      await tx.resource('note').create({ n: 1461 });
    });
    for (let shape = 20; shape < 100; shape++) await readShape(notes, shape);
    assert.equal((await notes.read({ filter: 'n == 1461' })).records.length, 1);
  });

  it('names the setting if others hold every statement, and recovers when they let go', async () => {
    await setGlobal('max_prepared_stmt_count', 50);
    const notes = await openNotes(server.url, { pool: 1 });
    const other = await takeAllStatements();
    await setGlobal('max_prepared_stmt_count', 40);
    const { errors } = await refused(readShape(notes, 5), 'unavailable');
    assert.match(errors[0].hint, /max_prepared_stmt_count/);
    await other.end();
    await eventually(async () => (await status('Prepared_stmt_count')) < 10);
    await readShape(notes, 5);
  });

  it('replaces a connection whose server has become read-only', async () => {
    const notes = await openNotes(server.url, { pool: 1 });
    await setGlobal('read_only', 1);
    assert.match(await failure(notes.create({ n: 1 })), /read-only/);
    await server.query('set global read_only = 0');

    // A session keeps this setting, so only a new connection can write again.
    const setting = server.isMariadb ? 'tx_read_only' : 'transaction_read_only';
    await setGlobal(setting, 1);
    await notes.read();
    await server.query(`set global ${setting} = 0`);
    assert.match(await failure(notes.create({ n: 1 })), /read-only/);
    await notes.create({ n: 1 });
  });

  it('gives each record of a batch its key by the step of the connection in use', async () => {
    const app = await open(server.url, { pool: 2 });
    const { system } = app;
    const created = [];
    app.on('record:created', ({ record }) => created.push(record));
    await setGlobal('auto_increment_increment', 5);
    // The transaction takes the first connection, so the batch gets a new one.
    let release;
    const holding = system.transaction(() => new Promise((resolve) => (release = resolve)));
    await eventually(() => release);
    await system.resource('note').createMany([{ n: -1 }, { n: -2 }, { n: -3 }, { n: -4 }]);
    release();
    await holding;
    const stored = await server.query('select id, n from app.note where n < 0 order by id');
    assert.equal(stored[1].id - stored[0].id, 5);
    assert.deepEqual(
      created,
      stored.map((row) => ({ ...row })),
    );
  });

  it('names a missing right', async () => {
    await open(server.url);
    await server.query(`create user reader@'%' identified by 'hunter2'`);
    await server.query(`grant select on app.* to reader@'%'`);
    const notes = await openNotes(server.url.replace('app:', 'reader:'), { migrate: false });
    const message = await failure(notes.create({ n: 1 }));
    assert.match(message, /lacks a right: INSERT command denied for table/);
    assert.doesNotMatch(message, /reader/);
  });

  it('takes TLS in the spellings that hosts hand out', async () => {
    await server.query(`create user secure@'%' identified by 'hunter2' require ssl`);
    await server.query(`grant all on app.* to secure@'%'`);
    const openWith = (options) => open(`${server.url.replace('app:', 'secure:')}?${options}`);
    assert.match(await failure(openWith('charset=utf8mb4')), /password was refused/);
    for (const options of [
      'ssl-mode=PREFERRED',
      'sslaccept=accept_invalid_certs',
      `sslaccept=strict&sslcert=${server.cert}`,
      `ssl={"minVersion":"TLSv1.2","rejectUnauthorized":true}&sslrootcert=${server.cert}`,
    ]) {
      await openWith(options);
    }
    for (const options of [
      'sslaccept=strict',
      'ssl={"rejectUnauthorized":true}',
      'sslrootcert=system',
    ]) {
      assert.match(await failure(openWith(options)), /certificate/);
    }
  });

  it('goes without TLS under sslmode=prefer if the server has none, and by a socket', async () => {
    const plain = await startMysql();
    assert.match(await failure(open(`${plain.url}?sslmode=no-verify`)), /secure connection/);
    await (await openNotes(`${plain.url}?sslmode=prefer`)).create({ n: 7 });
    const notes = await openNotes(`mysql://app:hunter2@/app?socket=${plain.socket}`);
    assert.equal((await notes.read()).records[0].n, 7);
  });
});
