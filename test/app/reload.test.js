import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LoadError } from 'ashlar';
import { openFolder, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { notes } from './notes.js';
import { reloadUnderLoad } from './steady-load.js';

describeOnEachDatabase('reloading', (database) => {
  let app, folder, api, url, storage;
  const save = (sections) => writeFiles(folder, { 'note.yaml': notes(sections) });
  const change = (sections) => (save(sections), app.reload());
  const readiness = async () => (await fetch(`${url}/readyz`)).json();

  before(async () => {
    folder = tempFolder({ 'note.yaml': notes() });
    storage = await database.create();
    app = await openFolder(database, folder, { database: storage });
    api = app.system.resource('note');
    ({ url } = await app.listen({ port: 0 }));
    await api.createMany([{ title: 'public' }, { title: 'secret' }]);
  });

  it('holds a tightened policy from the next request, also for an older session', async () => {
    const session = app.as({ id: 'a' }).resource('note');
    const counts = async () => [
      (await session.read()).records.length,
      (await (await fetch(`${url}/api/notes`)).json()).data.length,
    ];
    assert.deepEqual(await counts(), [2, 2]);
    await change({ policies: [{ authorize_if: "title != 'secret'" }] });
    assert.deepEqual(await counts(), [1, 1]);
  });

  it('keeps the old model through a broken save and a refused migration', async () => {
    const { model } = app;
    await assert.rejects(change({ attributes: { stars: 'intger' } }), LoadError);
    assert.deepEqual(await readiness(), { ready: true, database: 'ok', reload: 'load_failed' });
    await assert.rejects(change({ attributes: { title: 'integer' } }), /title/);
    assert.equal((await readiness()).reload, 'migration_failed');
    assert.equal(app.model, model);
    assert.equal((await api.get(1)).title, 'public');
    await change();
    assert.equal((await readiness()).reload, 'ok');
  });

  it('makes a migration wait for a transaction, which keeps its model to the end', async () => {
    let finish;
    const open = app.system.transaction(async (tx) => {
      await new Promise((resolve) => (finish = resolve));
      return [await tx.resource('note').get(1), await api.get(1)];
    });
    const reload = change({ attributes: { stars: 'integer' } });
    // Requests pass until the migration is ready to begin. The first that lingers is being held.
    let held;
    do held = api.get(1);
    while (await Promise.race([held.then(() => sleep(5, true)), sleep(250, false)]));
    finish();
    for (const record of await open) assert.deepEqual(record, { id: 1, title: 'public' });
    await Promise.all([reload, held]);
    assert.equal((await api.get(1)).stars, null);
  });

  it('does not wait for a stream that was left open', async () => {
    const stream = api.stream();
    await stream.next();
    await change({ attributes: { colour: 'string' } });
    assert.equal((await stream.next()).value.title, 'secret');
  });

  it('retires nothing while an editor saves, nor when a manifest is moved', async () => {
    const path = (name) => join(folder, name);
    const tables = () => database.query(storage, 'select * from _ashlar_meta order by name');
    const before = await tables();
    const text = readFileSync(path('note.yaml'), 'utf8');
    mkdirSync(path('moved'));
    for (const [begin, end] of [
      [
        () => writeFiles(folder, { 'note.yaml': '' }),
        () => writeFiles(folder, { 'note.yaml': text }),
      ],
      [
        () => renameSync(path('note.yaml'), path('.old')),
        () => renameSync(path('.old'), path('note.yaml')),
      ],
      [() => renameSync(path('note.yaml'), path('moved/note.yaml')), () => {}],
    ]) {
      begin();
      await Promise.all([app.reload(), sleep(50).then(end)]);
      assert.deepEqual(await tables(), before);
      assert.equal((await api.get(1)).title, 'public');
    }
  });

  it('fails no request and loses no write under a steady load', () => reloadUnderLoad(database, 8));
});

describe('reloading', () => {
  const generic = { actions: { read: null, ask: { type: 'generic', run: './_code/ask.ts' } } };

  async function open(files) {
    const folder = tempFolder(files);
    return { folder, app: await openFolder(undefined, folder, { database: 'memory' }) };
  }

  it('takes in a module, and one that it imports', async () => {
    const { folder, app } = await open({
      'note.yaml': notes(generic),
      '_code/ask.ts': "import { answer } from './answer.js'; export default (): number => answer;",
      '_code/answer.js': 'export const answer = 1;',
    });
    writeFiles(folder, { '_code/answer.js': 'export const answer = 2;' });
    assert.equal(await app.system.resource('note').call('ask'), 1);
    await app.reload();
    assert.equal(await app.system.resource('note').call('ask'), 2);
  });

  it('casts the actor of an older session to the new fields', async () => {
    const manifest = (actor) => ({ kind: 'app', name: 'notes', actor });
    const { folder, app } = await open({
      'app.json': manifest({ id: 'string', team: 'string' }),
      'note.yaml': notes(),
    });
    const session = app.as({ id: '1', team: 'a' }).resource('note');
    writeFiles(folder, {
      'app.json': manifest({ id: 'integer', banned: { type: 'boolean', default: true } }),
      'note.yaml': notes({ policies: [{ authorize_if: 'actor.id == 1 and not actor.banned' }] }),
    });
    await app.reload();
    await refused(session.read(), 'forbidden');
  });

  it('ends on the last save when asked many times at once', async () => {
    const { folder, app } = await open({ 'note.yaml': notes() });
    const reloads = [];
    for (let round = 1; round <= 5; round++) {
      writeFiles(folder, { 'note.yaml': notes({ attributes: { [`a${round}`]: 'integer' } }) });
      reloads.push(app.reload());
      await new Promise(setImmediate);
    }
    await Promise.all(reloads);
    assert.deepEqual([...app.model.resources.get('note').fields.keys()], ['id', 'title', 'a5']);
  });

  it('does not deadlock with an action whose code goes back through the app', async () => {
    const { folder, app } = await open({
      'note.yaml': notes(generic),
      '_code/ask.ts': 'export default () => globalThis.askTheTest();',
    });
    const api = app.system.resource('note');
    onCleanup(() => delete globalThis.askTheTest);
    let [reloaded, asked] = [false, 0];
    globalThis.askTheTest = async () => {
      for (const end = Date.now() + 50; Date.now() < end; await sleep(5)) await api.read();
      return ++asked;
    };
    // Two that overlap, so that one of them is always under way.
    const clients = [0, 25].map(async (delay) => {
      for (await sleep(delay); !reloaded;) await api.call('ask');
    });
    await eventually(() => asked > 0);
    writeFiles(folder, { 'note.yaml': notes({ ...generic, attributes: { stars: 'integer' } }) });
    await app.reload().finally(() => (reloaded = true));
    await Promise.all(clients);
    assert.ok(app.model.resources.get('note').fields.has('stars'));
  });
});
