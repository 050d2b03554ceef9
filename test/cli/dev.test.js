import assert from 'node:assert/strict';
import { mkdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { notes } from '../app/notes.js';
import { eventually, startServer } from '../support/cli.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const TAG = 'kind: resource\nname: tag\nactions: [read]\npolicies: open\n';

describe('ashlar dev', () => {
  let folder, server;
  const path = (name) => join(folder, name);
  const save = (files) => writeFiles(folder, files);
  const get = (route, options) => fetch(`${server.url}${route}`, options);
  const firstNote = async () => (await (await get('/api/notes/1')).json()).data.attributes;
  const versioned = (version) => notes({ calculations: { version: String(version) } });
  const version = async () =>
    (await (await get('/api/notes/1?fields[notes]=version')).json()).data?.attributes.version;
  const logged = (message) => server.stderr.split(`"msg":"${message}`).length - 1;

  /** Gives what the log gained from the edit until the next reload that works. */
  async function logOf(edit) {
    const [start, reloads] = [server.stderr.length, logged('Reloaded')];
    await edit();
    await eventually(() => logged('Reloaded') > reloads);
    return server.stderr.slice(start);
  }

  before(async () => {
    folder = tempFolder({
      'note.yaml': notes(),
      'tag.yaml': TAG,
      'data/note.csv': 'id,title\n1,first\n',
    });
    server = await startServer(['dev', '--app', folder], { env: { ASHLAR_JWT_SECRET: undefined } });
  });

  it('imports data/ into the database that it made, and says where that is', async () => {
    assert.deepEqual(await firstNote(), { title: 'first' });
    assert.match(server.stderr, /\.ashlar\/app\.db/);
  });

  it('keeps a secret that only its owner reads, and git does not see', () => {
    assert.equal(statSync(path('.ashlar/dev-secret')).mode & 0o777, 0o600);
    assert.equal(readFileSync(path('.ashlar/.gitignore'), 'utf8').trim(), '*');
  });

  it('migrates on a save, and keeps the data', async () => {
    await logOf(() => save({ 'note.yaml': notes({ attributes: { stars: 'integer' } }) }));
    assert.deepEqual(await firstNote(), { title: 'first', stars: null });
  });

  it('prints the diagnostics of a broken save, and goes on serving', async () => {
    save({ 'note.yaml': 'kind: resource\nname: note\natributes: {}\n' });
    await eventually(() => /^\S*note\.yaml:3:1: error: /m.test(server.stderr));
    assert.equal((await firstNote()).title, 'first');
    assert.equal((await get('/readyz')).status, 200);
    await logOf(() => save({ 'note.yaml': versioned(0) }));
  });

  for (const [editor, begin] of Object.entries({
    truncates: () => save({ 'note.yaml': '' }),
    'moves the old file away': () => renameSync(path('note.yaml'), path('note.yaml~')),
    'writes beside the file': () => save({ '.note.yaml.swp': 'kind: [' }),
  })) {
    it(`reloads once, and retires nothing, for an editor that ${editor} first`, async () => {
      const next = (await version()) + 1;
      const log = await logOf(async () => {
        begin();
        await sleep(100);
        save({ 'note.yaml.new': versioned(next) });
        renameSync(path('note.yaml.new'), path('note.yaml'));
      });
      assert.equal(await version(), next);
      assert.match(log, /^[^\n]*"Reloaded\."}\n$/);
    });
  }

  it('ends on the last of several quick saves', async () => {
    for (const next of [10, 11, 12, 13]) await sleep(20, save({ 'note.yaml': versioned(next) }));
    await eventually(async () => (await version()) === 13);
  });

  it('follows a module, also one that was missing or broken', async () => {
    const ask = async () =>
      (await (await get('/api/tools/-/ask', { method: 'POST' })).json()).meta?.result;
    const actions = { ask: { type: 'generic', run: './_code/ask.js' } };
    let failures = logged('The reload failed');
    for (const files of [
      { 'more/tool.json': { kind: 'resource', name: 'tool', actions, policies: 'open' } },
      { 'more/_code/ask.js': 'export default (' },
    ]) {
      save(files);
      await eventually(() => logged('The reload failed') > failures);
      failures = logged('The reload failed');
    }
    for (const answer of [1, 2]) {
      await logOf(() => save({ 'more/_code/ask.js': `export default () => ${answer};` }));
      assert.equal(await ask(), answer);
    }
  });

  it('changes nothing for a moved manifest, and retires a deleted one', async () => {
    const log = await logOf(() => {
      mkdirSync(path('moved'));
      renameSync(path('note.yaml'), path('moved/note.yaml'));
      rmSync(path('tag.yaml'));
    });
    assert.equal((await get('/api/tags')).status, 404);
    assert.match(log, /retire.*tag/);
    assert.doesNotMatch(log, /note/);
    await logOf(() => save({ 'moved/note.yaml': versioned(20) }));
    assert.equal(await version(), 20);
  });
});
