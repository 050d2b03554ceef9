import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openFolder, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';

const EXTENSION = `
import { AshlarError } from 'ashlar';
export default {
  name: 'watch',
  onWrite: {
    resources: (manifest) => !['entry', 'folder'].includes(manifest.name),
    async run(changes, { system, actor }) {
      await system.resource('entry').create({ changes, by: actor?.id ?? null });
      for (const { resource, record } of changes) {
        if (record?.text === 'refuse') throw new AshlarError({ code: 'invalid', message: 'refused' });
        if (record?.text === 'shout') await system.resource(resource).update(record.id, { text: 'SHOUT' });
        if (record?.text?.startsWith('loop')) await system.resource(resource).update(record.id, { text: record.text + '.' });
        if (record?.text === 'mutate') record.text = 'mutated';
      }
    },
  },
};
export function renameFirst(change, { system }) {
  change.beforeWrite(() => system.resource('note').update(change.old.id, { text: 'by the hook' }));
}`;

const MANIFESTS = `
kind: app
name: notes
extensions: ./watch.js
actor: { id: string }
---
kind: fragment
name: plain
attributes:
  id: { type: integer, primary_key: true, generated: true }
  text: string
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: entry
use: plain
attributes: { changes: json, by: string }
---
kind: resource
name: folder
use: plain
---
kind: resource
name: note
use: plain
attributes: { slug: string, stars: integer }
identities: { slug: [slug] }
relationships:
  folder: { belongs_to: folder, on_delete: cascade }
  replies: { has_many: reply }
actions:
  post: { type: create, accept: [folder_id], changes: [{ manage: replies, mode: create }] }
  put: { type: create, accept: [slug, stars], upsert: slug }
  star: { type: update, accept: [stars], changes: [{ run: ./watch.js#renameFirst }] }
---
kind: resource
name: reply
use: plain
relationships:
  note: { belongs_to: note, on_delete: cascade }
---
kind: resource
name: bookmark
use: plain
archive: true
multitenancy: { attribute: team }
attributes: { team: string }
relationships:
  reply: { belongs_to: reply, on_delete: nullify }
---
kind: resource
name: pin
use: plain
relationships:
  reply: { belongs_to: reply }
`;

describeOnEachDatabase('onWrite', (database) => {
  let app, folder, url, notes;
  const resource = (name) => app.system.resource(name);

  before(async () => {
    folder = tempFolder({ 'app.yaml': MANIFESTS, 'watch.js': EXTENSION });
    url = await database.create();
    app = await openFolder(database, folder, { database: url });
    notes = resource('note');
  });

  /** Gives the batches that the hook stored while the work ran. */
  async function batchesOf(work) {
    await resource('entry').destroyMany({ filter: 'true' });
    await work();
    const { records } = await resource('entry').read({ sort: 'id' });
    return records.map(({ changes }) => changes);
  }

  const summary = (batches) =>
    batches.map(
      (batch) => `${batch.length} ${batch[0].resource}.${batch[0].action} ${batch[0].type}`,
    );

  it('sees a create, an update and a destroy, with the record before and after', async () => {
    let old, record;
    const batches = await batchesOf(async () => {
      old = await notes.create({ text: 'a' });
      record = await notes.update(old.id, { text: 'a', stars: 2 });
      await notes.update(old.id, { stars: 2 });
      await notes.destroy(old.id);
    });
    const change = (type, rest) => [
      { resource: 'note', action: type, type, tenant: null, ...rest },
    ];
    assert.deepEqual(batches, [
      change('create', { old: null, record: old, changed: ['id', 'text'] }),
      change('update', { old, record, changed: ['stars'] }),
      change('destroy', { old: record, record: null, changed: ['id', 'text', 'stars'] }),
    ]);
  });

  it('runs as the caller', async () => {
    await batchesOf(() => app.as({ id: 'ada' }).resource('note').create({}));
    assert.equal((await resource('entry').read()).records[0].by, 'ada');
  });

  it('sees nested, bulk and upserted writes in batches', async () => {
    const rows = Array.from({ length: 600 }, (_, index) => ({ text: 'bulk', slug: `b${index}` }));
    const batches = await batchesOf(async () => {
      await notes.create({ replies: [{}, {}, {}] }, { action: 'post' });
      await notes.createMany(rows);
      await notes.createMany([{ slug: 'b0', stars: 1 }, { slug: 'new' }], { action: 'put' });
      await notes.updateMany({ filter: "text == 'bulk'" }, { stars: 5 });
      await notes.destroyMany({ filter: "text == 'bulk'" });
    });
    assert.deepEqual(summary(batches), [
      '1 note.post create',
      '3 reply.create create',
      '512 note.create create',
      '88 note.create create',
      '1 note.put create',
      '1 note.update update',
      '512 note.update update',
      '88 note.update update',
      '512 note.destroy destroy',
      '88 note.destroy destroy',
    ]);
  });

  it('sees what cascades from a resource that it does not observe', async () => {
    const { id } = await resource('folder').create({});
    const note = await notes.create(
      { folder_id: id, replies: [{}, {}] },
      { action: 'post', include: 'replies' },
    );
    const bookmarks = app.as({ id: 'ada' }, { tenant: 'red' }).resource('bookmark');
    const bookmark = await bookmarks.create({ reply_id: note.replies[0].id });
    const pin = await resource('pin').create({ reply_id: note.replies[1].id });

    const destroy = () => resource('folder').destroy(id);
    assert.deepEqual(await batchesOf(() => refused(destroy(), 'still_referenced')), []);
    assert.deepEqual(await bookmarks.get(bookmark.id), bookmark);

    await resource('pin').destroy(pin.id);
    const batches = await batchesOf(destroy);
    assert.deepEqual(summary(batches), [
      '1 bookmark.cascade update',
      '2 reply.cascade destroy',
      '1 note.cascade destroy',
    ]);
    const [[{ tenant, changed, record }]] = batches;
    assert.deepEqual(
      [tenant, changed, record],
      ['red', ['reply_id'], await bookmarks.get(bookmark.id)],
    );
    await refused(notes.get(note.id), 'not_found');
  });

  it('misses no child that is created while its parent is destroyed', async () => {
    const parents = await Promise.all(Array.from({ length: 8 }, () => notes.create({})));
    const batches = await batchesOf(() =>
      Promise.allSettled(
        parents.flatMap(({ id }) => [
          resource('reply').create({ note_id: id }),
          notes.destroy(id),
          resource('reply').create({ note_id: id }),
        ]),
      ),
    );
    const count = (name, type) =>
      batches.flat().filter((each) => each.resource === name && each.type === type).length;
    assert.equal(count('note', 'destroy'), 8);
    assert.equal(count('reply', 'destroy'), count('reply', 'create'));
  });

  it('sees an archived record as a destroy that keeps its row', async () => {
    const bookmarks = app.as({ id: 'ada' }, { tenant: 'red' }).resource('bookmark');
    const { id } = await bookmarks.create({});
    const [[{ type, changed, record }]] = await batchesOf(() => bookmarks.destroy(id));
    assert.deepEqual([type, changed, record.id], ['destroy', ['archived_at'], id]);
  });

  it('sees the rows of an import once, and can reject one', async () => {
    await notes.create({ slug: 'i1' });
    const file = join(
      tempFolder({ 'n.csv': 'slug,text\ni1,changed\ni2,new\ni3,refuse\ni4,new\n' }),
      'n.csv',
    );
    const batches = await batchesOf(async () => {
      const options = ['--upsert', 'slug', '--skip-invalid', '--app', folder, '--database', url];
      const { stderr } = await ashlar(['import', 'note', file, ...options]);
      assert.match(stderr, /n\.csv:4: refused/);
    });
    const stored = await notes.read({ filter: "slug in ['i1', 'i2', 'i3', 'i4']", sort: 'slug' });
    assert.deepEqual(
      batches.flat().map(({ record }) => record),
      stored.records,
    );
    assert.deepEqual(
      batches.flat().map(({ action, type }) => `${action} ${type}`),
      ['import update', 'import create', 'import create'],
    );
  });

  it('is not called for a dry run, and undoes the write when it throws', async () => {
    const batches = await batchesOf(async () => {
      await notes.validate({ text: 'refuse' });
      await refused(notes.create({ text: 'refuse' }), 'invalid');
    });
    assert.deepEqual(batches, []);
    assert.deepEqual((await notes.read({ filter: "text == 'refuse'" })).records, []);
  });

  it('is given the current row when a change has written to it meanwhile', async () => {
    const { id } = await notes.create({ text: 'first' });
    const batches = await batchesOf(() => notes.update(id, { stars: 1 }, { action: 'star' }));
    const { old, record, changed } = batches.at(-1)[0];
    assert.deepEqual([old.text, changed, record], ['by the hook', ['stars'], await notes.get(id)]);
  });

  it('changes the result by writing, and not by mutating what it is given', async () => {
    assert.equal((await notes.create({ text: 'shout' })).text, 'SHOUT');
    assert.equal((await notes.create({ text: 'mutate' })).text, 'mutate');
  });

  it('stops a hook that keeps answering its own writes', async () => {
    const error = await refused(notes.create({ text: 'loop' }), 'limit_exceeded');
    assert.match(error.message, /nested more than 32 deep/);
  });
});
