import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { openApp, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';

const resource = (name, attributes, rest = 'history: true') => `
kind: resource
name: ${name}
${rest}
attributes: { id: { type: string, primary_key: true }, ${attributes} }
actions: [read, create, update, destroy]
policies: open
`;

describeOnEachDatabase('history, as the manifests change', (database) => {
  /** Gives a function that serves the next release on one database, once the last has closed. */
  async function releases() {
    const url = await database.create();
    let app;
    async function release(manifests) {
      await app?.close();
      return (app = await openApp(database, manifests, { database: url }));
    }
    return { url, release };
  }

  async function changesOf(app, name, id) {
    const { versions } = await app.system.resource(name).get(id, { include: 'versions' });
    return versions.toReversed().map(({ changes }) => changes);
  }

  it('follows renames, hides what is retired, and loses it with a prune', async () => {
    const { url, release } = await releases();
    let app = await release(
      resource(
        'note',
        'title: string, mood: { type: enum, values: [ok, bad] }, gone: string, pin: string',
      ),
    );
    await app.system
      .resource('note')
      .create({ id: 'a', title: 't', mood: 'ok', gone: 'old text', pin: '1' });
    await app.system.resource('note').update('a', { mood: 'bad' });

    const attributes = `subject: { type: string, renamed_from: title }, pin: { type: string, sensitive: true },
      mood: { type: enum, values: [fine, bad], renamed_values: { fine: ok } }`;
    const second = resource('memo', attributes, 'history: true\nrenamed_from: note');
    app = await release(second);
    const to = (value) => ({ from: null, to: value });
    assert.deepEqual(await changesOf(app, 'memo', 'a'), [
      { id: to('a'), subject: to('t'), pin: {}, mood: to('fine') },
      { mood: { from: 'fine', to: 'bad' } },
    ]);
    const [, first] = (await app.system.resource('memo_version').read()).records;
    assert.equal((await app.system.resource('memo').revert('a', first.id)).mood, 'fine');

    const stored = async () =>
      JSON.stringify(await database.query(url, 'select * from memo_version'));
    assert.match(await stored(), /old text/);
    await app.close();
    const { status, stderr } = await ashlar([
      'migrate',
      '--prune',
      '--yes',
      '--app',
      tempFolder(second),
      '--database',
      url,
    ]);
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(await stored(), /old text/);
  });

  it('does not revert to values from before a conversion', async () => {
    const { release } = await releases();
    let app = await release(resource('item', 'price: integer'));
    await app.system.resource('item').create({ id: 'a', price: 1 });
    await app.system.resource('item').update('a', { price: 2 });
    app = await release(resource('item', 'price: { type: bigint, convert: =old.price * 100 }'));
    await app.system.resource('item').update('a', { price: 300 });
    const [, second, first] = (await app.system.resource('item_version').read()).records;
    assert.match(
      (await refused(app.system.resource('item').revert('a', first.id), 'invalid')).message,
      /price have been converted/,
    );
    assert.equal((await app.system.resource('item').revert('a', second.id)).price, '200');
  });

  it('keeps a release without it off the table, and does not hand versions on while it is off', async () => {
    const { url, release } = await releases();
    const [without, withHistory] = [
      resource('tag', 'name: string', ''),
      resource('tag', 'name: string'),
    ];
    await release(without);
    let app = await release(withHistory);
    await app.system
      .resource('tag')
      .createMany([{ id: 'kept' }, { id: 'reused', name: 'earlier' }]);
    const behind = await refused(openApp(database, without, { database: url }), 'unavailable');
    assert.match(behind.message, /history has been turned on for tag/);

    app = await release(resource('tag', 'name: string, colour: string', ''));
    await app.system.resource('tag').destroy('reused');
    await app.system.resource('tag').create({ id: 'reused' });
    app = await release(resource('tag', 'name: string, colour: string'));
    assert.deepEqual(await changesOf(app, 'tag', 'reused'), []);
    assert.equal((await changesOf(app, 'tag', 'kept')).length, 1);
  });

  it('works on an existing table, to which no foreign key leads', async () => {
    const { url, release } = await releases();
    await database.query(url, 'create table tag (id varchar(40) primary key, name varchar(40))');
    const app = await release(resource('tag', 'name: string', 'history: true\nexisting: true'));
    const tags = app.system.resource('tag');
    await tags.create({ id: 'a', name: 'earlier' });
    await tags.destroy('a');
    await tags.create({ id: 'a', name: 'deleted outside' });
    await database.query(url, 'delete from tag');
    await tags.create({ id: 'a' });
    assert.deepEqual(await changesOf(app, 'tag', 'a'), [{ id: { from: null, to: 'a' } }]);
  });

  it('prunes the versions that are older than "keep", and no others', async () => {
    const { url, release } = await releases();
    const manifests = resource('log', 'n: integer', 'history: { keep: 30d }');
    let app = await release(manifests);
    await app.system
      .resource('log')
      .createMany(Array.from({ length: 520 }, (_, n) => ({ id: `r${n}` })));
    await database.query(
      url,
      `update log_version set at = '2001-01-01T00:00:00.000' where record_id <> 'r7'`,
    );
    app = await release(manifests);
    const left = async () => (await app.system.resource('log_version').read()).records;
    while ((await left()).length > 1) await sleep(50);
    assert.equal((await left())[0].record_id, 'r7');
  });
});

describe('the key "history"', () => {
  const check = (manifests) => ashlar(['check', '--strict', '--app', tempFolder(manifests)]);

  it('names what is wrong, at its line', async () => {
    const { stderr, stdout } = await check(
      resource('note', 'title: string', 'history:\n  except: [titel]'),
    );
    assert.match(
      stdout + stderr,
      /app\.yaml:5:\d+: error: note has no attribute or many_to_many "titel"[^]*title/,
    );
  });

  it('is refused outside the main source', async () => {
    const { stderr, stdout } = await check(
      resource('note', 'title: string', 'history: true\nsource: memory'),
    );
    assert.match(stdout + stderr, /app\.yaml:4:\d+: error: "history" needs Ashlar's own tables/);
  });

  it('gives way to names that the app has taken, and adds no warning', async () => {
    const manifests = [
      resource('note', 'versions: integer', 'history: { policies: open }'),
      resource('note_version', 'n: integer', ''),
    ];
    const { status, stdout, stderr } = await check(manifests.join('---'));
    assert.equal(status, 0, stdout + stderr);
  });
});
