import assert from 'node:assert/strict';
import { refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, serve } from '../support/http.js';
import { openInside } from '../support/inside.js';
import { times } from '../support/outcomes.js';

const MANIFESTS = `
kind: app
name: notes
actor: { id: integer, team: string, roles: { type: array, items: string } }
---
kind: resource
name: note
multitenancy: { attribute: team, from: team }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  team: { type: string, required: true }
  owner: { type: integer, required: true }
  title: { type: string, required: true }
  body: text
  price: decimal
  due: datetime
  ratio: float
  locked: { type: boolean, default: false }
  archived: { type: boolean, default: false }
timestamps: true
identities:
  title: [title]
actions:
  read: { filter: not archived }
  create: {}
  update: { primary: true }
  lock: { type: update, accept: [], changes: [{ set: { locked: true } }] }
  shout: { type: update, accept: [], changes: [{ set: { title: =upper(title) } }] }
policies:
  - bypass: has_role('admin')
    authorize_if: true
  - when: action_type('read', 'create')
    authorize_if: true
  - when: action_type('update')
    authorize_if: owner == actor.id and not locked
`;

describeOnEachDatabase('an update that needs no old value', (database) => {
  const DIRECT = database.name === 'mariadb' ? ['select', 'update'] : ['update'];
  let app, statementsOf, notes;
  let made = 0;

  before(async () => {
    ({ app, statementsOf } = await openInside(database, tempFolder({ 'app.yaml': MANIFESTS })));
    notes = as({ id: 1 });
  });

  const as = (actor) => app.as({ team: 'a', ...actor }).resource('note');
  const add = (more) => notes.create({ owner: 1, title: `note ${made++}`, ...more });
  const verbsOf = async (work) => (await statementsOf(work)).map((text) => text.split(' ')[0]);
  const pause = () => new Promise((resolve) => setTimeout(resolve, 3));

  it('has no transaction, and returns what is stored', async () => {
    const note = await add({ price: '1.50', due: '2020-01-02T03:04:05.678Z', ratio: 0.1 });
    await pause();
    let updated;
    const update = async () => (updated = await notes.update(note.id, { body: 'new' }));
    assert.deepEqual(await verbsOf(update), DIRECT);
    assert.deepEqual(updated, await notes.get(note.id));
    assert.deepEqual(updated, { ...note, body: 'new', updated_at: updated.updated_at });
    assert.ok(updated.updated_at > note.updated_at);
  });

  it('has none for a PATCH either', async () => {
    const { id } = await add();
    const client = (await serve(app)).as({ id: 1, team: 'a' });
    const patch = () => answered(client.patch(`/api/notes/${id}`, { body: 'new' }));
    assert.deepEqual(await verbsOf(patch), DIRECT);
  });

  it('tells every change from none', async () => {
    const { id } = await add();
    const due = '2020-01-02T03:04:05.678Z';
    const changes = [{ body: 'a' }, { body: 'A' }, { body: 'Á' }, { body: null }, { price: '0' }];
    for (const input of [...changes, { ratio: 0.1 }, { due }, { due: null }, { title: 'x' }]) {
      assert.deepEqual(await verbsOf(() => notes.update(id, input)), DIRECT);
      const before = await notes.get(id);
      await pause();
      assert.deepEqual(await notes.update(id, input), before);
    }
  });

  it('writes what a change sets', async () => {
    const { id } = await add();
    assert.deepEqual(await verbsOf(() => notes.update(id, {}, { action: 'lock' })), DIRECT);
    assert.equal((await notes.get(id)).locked, true);
  });

  it('leaves a change that reads the record to a transaction', async () => {
    const { id, title } = await add();
    assert.equal((await notes.update(id, {}, { action: 'shout' })).title, title.toUpperCase());
  });

  it('judges the stored record, and refuses as any update does', async () => {
    const [mine, locked, archived] = [
      await add(),
      await add({ locked: true }),
      await add({ archived: true }),
    ];
    await refused(as({ id: 2 }).update(mine.id, { owner: 2 }), 'forbidden');
    await refused(as({ id: 1, team: 'b' }).update(mine.id, { body: 'x' }), 'not_found');
    await refused(notes.update(locked.id, { locked: false }), 'forbidden');
    await refused(notes.update(archived.id, { archived: false }), 'not_found');
    await refused(notes.update(999_999, { body: 'x' }), 'not_found');
    await refused(notes.update(mine.id, { title: locked.title }), 'not_unique');
    await refused(notes.update(mine.id, { title: null }), 'required');
    assert.deepEqual([await notes.get(mine.id), await notes.get(locked.id)], [mine, locked]);
  });

  it('keeps the plans of different callers apart', async () => {
    const { id } = await add();
    await as({ id: 2, roles: ['admin'] }).update(id, { body: 'admin' });
    await refused(as({ id: 2 }).update(id, { body: 'other' }), 'forbidden');
    const stranger = as({ id: 2, team: 'b', roles: ['admin'] });
    await refused(stranger.update(id, { body: 'other' }), 'not_found');
  });

  it('returns only the key of a record that it hides', async () => {
    const { id } = await add();
    assert.deepEqual(await notes.update(id, { archived: true }), { id });
  });

  it('lets only one of many callers use a permission that it ends', async () => {
    const { id } = await add();
    const outcomes = await Promise.allSettled(
      times(10, (index) => notes.update(id, { owner: index + 2 })),
    );
    const winners = outcomes.filter(({ status }) => status === 'fulfilled');
    assert.deepEqual(
      winners.map(({ value }) => value),
      [await notes.get(id)],
    );
  });

  it('returns a state that the record has had, beside another writer', async () => {
    for (let round = 0; round < 20; round++) {
      const { id } = await add();
      const both = await Promise.all([
        notes.update(id, { body: 'x' }),
        notes.update(id, { ratio: 1 }),
      ]);
      assert.equal(both.filter(({ body, ratio }) => body === 'x' && ratio === 1).length, 1);
    }
  });

  it('is undone with the transaction around it', async () => {
    const note = await add();
    const failing = app.as({ id: 1, team: 'a' }).transaction(async (tx) => {
      await tx.resource('note').update(note.id, { body: 'x' });
      throw new Error('undo');
    });
    await assert.rejects(failing, /undo/);
    assert.deepEqual(await notes.get(note.id), note);
  });
});
