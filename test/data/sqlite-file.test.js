import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { openFolder, refused } from '../support/apps.js';
import { eventually, startServer } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { serve } from '../support/http.js';
import { captureLog } from '../support/log.js';
import { missing } from '../support/missing.js';

const sqlite = databases.find(({ name }) => name === 'sqlite');
const hasPrlimit = spawnSync('prlimit', ['--version']).status === 0;
if (!hasPrlimit && process.platform === 'linux') missing('prlimit');

const NOTE = `
kind: resource
name: note
attributes: { title: text }
actions: { read: , create: }
policies: open`;

const isReady = async (api) => (await api.get('/readyz')).status === 200;
const titlesIn = async (path) =>
  (await sqlite.query(`sqlite:${path}`, 'select title from note order by title')).map(
    (r) => r.title,
  );

async function openNotes(path, folder = tempFolder(NOTE)) {
  const app = await openFolder(sqlite, folder, { database: `sqlite:${path}`, logLevel: 'info' });
  return {
    app,
    api: await serve(app),
    add: (title) => app.system.resource('note').create({ title }),
  };
}

(sqlite ? describe : describe.skip)('a SQLite file under a live app', () => {
  let log, folder, path, app, api, add;
  const logged = (words) => log.filter(({ msg }) => words.test(msg)).length;
  const backUp = (to) => sqlite.query(`sqlite:${path}`, `vacuum into '${to}'`);

  beforeEach(async () => {
    log = captureLog();
    folder = tempFolder();
    mkdirSync(join(folder, 'data'));
    path = join(folder, 'data/app.db');
    ({ app, api, add } = await openNotes(path));
    await add('a');
  });

  async function assertRefuses(words, apps = 1) {
    assert.match((await refused(add('refused'), 'unavailable')).message, words);
    const inTransaction = app.system.transaction((tx) =>
      tx.resource('note').create({ title: 'x' }),
    );
    await refused(inTransaction, 'unavailable');
    assert.equal(await isReady(api), false);
    // Each app says so once, however many writes it refuses.
    assert.equal(logged(words), apps);
  }

  async function assertHeals(titles) {
    await eventually(() => isReady(api));
    await add('z');
    assert.deepEqual(await titlesIn(path), titles);
    assert.ok(logged(/takes writes again/) > 0);
  }

  it('is refused when a backup replaces it, and then every replica takes the backup whole', async () => {
    const replica = await openNotes(path);
    await backUp(`${path}.backup`);
    await add('b');
    renameSync(`${path}.backup`, path);
    await refused(replica.add('refused'), 'unavailable');
    await assertRefuses(/moved, deleted or replaced/, 2);
    await eventually(() => isReady(replica.api));
    await replica.add('r');
    await assertHeals(['a', 'r', 'z']);
    const checked = await sqlite.query(`sqlite:${path}`, 'pragma integrity_check');
    assert.deepEqual(checked, [{ integrity_check: 'ok' }]);
  });

  it('is refused in a transaction that had begun before', async () => {
    const work = app.system.transaction(async (tx) => {
      await tx.resource('note').create({ title: 'b' });
      rmSync(path);
    });
    await refused(work, 'unavailable');
  });

  for (const moved of ['data/app.db', 'data']) {
    it(`loses nothing when ${moved} is moved away and back`, async () => {
      renameSync(join(folder, moved), join(folder, 'away'));
      await assertRefuses(/moved, deleted or replaced/);
      assert.equal((await app.system.resource('note').read()).records.length, 1);
      renameSync(join(folder, 'away'), join(folder, moved));
      await assertHeals(['a', 'z']);
    });
  }

  it('loses nothing when its log is deleted', async () => {
    rmSync(`${path}-wal`);
    await assertRefuses(/moved, deleted or replaced/);
    await assertHeals(['a', 'z']);
  });

  it('is never exchanged for another database, which stays as it was', async () => {
    const other = await openNotes(join(folder, 'other.db'));
    await other.add('foreign');
    await other.app.close();
    renameSync(join(folder, 'other.db'), path);
    await assertRefuses(/moved, deleted or replaced/);
    await eventually(async () => (await isReady(api)) || logged(/is not a copy/) > 0);
    await refused(add('refused'), 'unavailable');
    assert.deepEqual(await titlesIn(path), ['foreign']);
  });

  it('leaves no log behind for the new file, if the app closes at once', async () => {
    await backUp(`${path}.backup`);
    await add('b');
    renameSync(`${path}.backup`, path);
    await app.close();
    assert.deepEqual(await titlesIn(path), ['a']);
  });

  it('is refused while it is read-only', async () => {
    chmodSync(path, 0o444);
    await assertRefuses(/read-only/);
    chmodSync(path, 0o644);
    await assertHeals(['a', 'z']);
  });

  it('is not ready while a transaction stands still', async () => {
    const manifests = `${NOTE}\n---\nkind: app\nname: a\nlimits: { query_timeout: 200ms }`;
    const quick = await openNotes(join(folder, 'quick.db'), tempFolder(manifests));
    await quick.app.system.transaction(() => eventually(async () => !(await isReady(quick.api))));
    assert.equal(await isReady(quick.api), true);
  });
});

(sqlite && hasPrlimit ? describe : describe.skip)('a SQLite file that cannot grow', () => {
  it('refuses writes and fails /readyz, still serves reads, and heals with room', async () => {
    const path = join(tempFolder(), 'app.db');
    const server = await startServer([
      'serve',
      '--app',
      tempFolder(NOTE),
      '--database',
      `sqlite:${path}`,
    ]);
    const limit = (bytes) =>
      execFileSync('prlimit', [`--pid=${server.child.pid}`, `--fsize=${bytes}:`]);
    const statusOf = async (route, init) => (await fetch(server.url + route, init)).status;
    const headers = { 'content-type': 'application/json' };
    const post = (title) =>
      statusOf('/api/notes', { method: 'POST', headers, body: JSON.stringify({ title }) });

    assert.equal(await post('a'), 201);
    limit(statSync(`${path}-wal`).size + 20_000);
    assert.equal(await post('x'.repeat(50_000)), 503);
    // There is room for a small write, but that is not enough to be ready.
    const until = Date.now() + 1200;
    while (Date.now() < until) assert.equal(await statusOf('/readyz'), 503);
    assert.equal(await statusOf('/api/notes'), 200);

    limit('unlimited');
    await eventually(async () => (await statusOf('/readyz')) === 200);
    assert.equal(await post('z'), 201);
    assert.deepEqual(await titlesIn(path), ['a', 'z']);
    await eventually(() =>
      /disk of the database is full[^]*takes writes again/.test(server.stderr),
    );
  });
});
