import assert from 'node:assert/strict';
import { copyFileSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import mysql from 'mysql2/promise';
import { openApp, openFolder, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase, isMysql } from '../support/databases.js';
import { ENDED, PLACEMENT, SAMPLES, WAITING } from './fixtures/format-1/records.js';

// Databases as the first release left them. Every later version must open them, so they are never
// made again: a new format gets a folder of its own, from fixtures/store.js.
const FOLDER = fileURLToPath(new URL('fixtures/format-1', import.meta.url));
const read = (name) => readFileSync(`${FOLDER}/${name}`, 'utf8');

const RESTORE = {
  sqlite: (url) => copyFileSync(`${FOLDER}/sqlite.db`, url.slice('sqlite:'.length)),
  postgres: (url, database) => database.query(url, read('postgres.sql')),
  async mariadb(uri) {
    const dump = read((await isMysql(uri)) ? 'mysql.sql' : 'mariadb.sql');
    const connection = await mysql.createConnection({ uri, multipleStatements: true });
    await connection.query(dump).finally(() => connection.end());
  },
};

describeOnEachDatabase('a stored database of format 1', (database) => {
  let url, app, shapes;
  const recordsOf = async (name, from = app) => (await from.system.resource(name).read()).records;
  // Opening records these beside the shapes, which the first release did not.
  const later = (key, value) => (['id', 'features', 'requires'].includes(key) ? undefined : value);
  const storedShapes = async () => {
    const rows = await database.query(
      url,
      `select * from _ashlar_meta where name like 'table:%' and name not like 'table:_ashlar%' order by name`,
    );
    return rows.map(({ value }) => JSON.parse(value, later));
  };

  before(async () => {
    url = await database.create();
    await RESTORE[database.name](url, database);
    shapes = await storedShapes();
    app = await openFolder(database, `${FOLDER}/app`, { database: url, migrate: false });
  });

  it('opens with no migration, and gives every value back', async () => {
    assert.deepEqual(await storedShapes(), shapes);
    assert.deepEqual(await recordsOf('sample'), SAMPLES);
    assert.deepEqual((await recordsOf('shelf'))[0], { code: 'A', title: 'Shelf A', size: 3 });
    assert.deepEqual(await recordsOf(PLACEMENT), [{ shelf_id: 'A', sample_id: 1 }]);
    const [note] = await recordsOf('note');
    assert.deepEqual([note.org, note.title, note.archived_at], ['acme', 'kept', null]);
  });

  it('finds each stored value by an equal one of today', async () => {
    for (const [name, value] of Object.entries(SAMPLES[0])) {
      if (typeof value === 'object') continue;
      const filter = `id == 1 and ${name} == param.value`;
      const { records } = await app.system.resource('sample').read({ filter, params: { value } });
      assert.equal(records.length, 1, name);
    }
  });

  it('keeps its identities, foreign keys and counter', async () => {
    const [samples, shelves] = ['sample', 'shelf'].map((name) => app.system.resource(name));
    assert.equal((await samples.create({})).id, 5);
    const { errors } = await refused(samples.create({ string: 'éCOLE 😀' }), 'not_unique');
    assert.equal(errors[0].field, 'string');
    await refused(
      app.asSystem({ tenant: 'acme' }).resource('note').create({ title: 'kept' }),
      'not_unique',
    );
    await refused(shelves.destroy('A'), 'still_referenced');
    await shelves.destroy('B');
    assert.equal((await samples.get(2)).shelf_id, null);
    await samples.destroy(1);
    assert.deepEqual(await recordsOf(PLACEMENT), []);
  });

  it('knows its runs by their keys, and finishes the one that waits', async () => {
    const stored = await database.query(url, 'select id from _ashlar_runs order by created_at');
    const ended = await app.system.run('approval', ENDED, { key: 'ended' });
    const waiting = await app.system.run('approval', WAITING, { key: 'waiting' });
    assert.deepEqual([{ id: ended.id }, { id: waiting.id }], stored);
    assert.deepEqual(ended.result, { title: 'ended', answer: null });
    await app.runs.signal(waiting.id, 'go', 'yes');
    const result = await eventually(async () => (await app.runs.get(waiting.id)).result);
    assert.deepEqual(result, { title: 'waiting', answer: 'yes' });
  });

  it('gives back what it had retired', async () => {
    const manifests = read('before/app.yaml').replace('name: string', 'title: string');
    const earlier = await openApp(database, manifests, { database: url });
    assert.deepEqual((await recordsOf('shelf', earlier))[0], {
      code: 'A',
      title: 'Shelf A',
      dropped: 7,
    });
    assert.deepEqual(await recordsOf('relic', earlier), [{ id: 1 }]);
  });
});
