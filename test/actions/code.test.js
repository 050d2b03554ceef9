import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import { openApp, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { column, faultsOf } from '../support/outcomes.js';

const MANIFESTS = `
kind: resource
name: note
attributes:
  id: { type: integer, primary_key: true, generated: true }
  title: { type: string, required: true }
  slug: { type: string, max_length: 10 }
  tags: { type: array, items: string }
  pin: { type: string, sensitive: true }
actions:
  read:
  create: &coded
    changes: [{ run: ./code.js#change, options: { mark: 7 } }]
    validations: [{ run: ./code.js#validation, field: title }]
  update: *coded
  destroy:
  plain: { type: create, accept: all }
  half:
    type: generic
    arguments:
      of: { type: integer, required: true }
    validations: [{ check: arg.of >= 0, field: of, message: is negative }]
    run: ./code.js#half
    returns: { type: decimal, scale: 1, max: 100 }
policies:
  - forbid_if: not action('half') and title == 'banned'
  - forbid_if: action('half') and arg.of == 13
  - authorize_if: actor.id != null
---
kind: resource
name: audit
attributes:
  id: { type: integer, primary_key: true, generated: true }
  text: string
actions: [read, create]
policies:
  - authorize_if: has_role('auditor')
`;

// The module hands each call on to the test that is running.
const CODE = `
export const change = (...given) => globalThis.underTest.change?.(...given);
export const validation = (...given) => globalThis.underTest.validation?.(...given);
export const half = ({ of }) => of / 2;
`;

describeOnEachDatabase("users' code in a write", (database) => {
  let url, app, notes, audits;
  const files = { 'app.yaml': MANIFESTS, 'code.js': CODE };
  const using = (code) => Object.assign(globalThis.underTest, code);
  const audited = (text) =>
    column(audits, 'text', { filter: 'text == param.text', params: { text } });

  function listen(...events) {
    const heard = [];
    const removers = events.map((event) =>
      app.on(event, (payload) => heard.push({ event, ...payload })),
    );
    onCleanup(() => removers.forEach((remove) => remove()));
    return heard;
  }

  before(async () => {
    // With one connection, code that left its transaction would wait for ever.
    url = await database.create();
    app = await openApp(database, files, { database: url, pool: 1 });
    [notes, audits] = [app.as({ id: 'ann' }).resource('note'), app.system.resource('audit')];
  });
  beforeEach(() => (globalThis.underTest = {}));
  after(() => delete globalThis.underTest);

  it('sees the change and its context, and sets attributes', async () => {
    const { id } = await notes.create({ title: 'One', tags: ['a'] });
    let seen;
    using({
      change(change, { actor, options }) {
        const changing = ['title', 'slug'].map(change.changing);
        seen = [change.action, change.old.title, changing, actor.id, options];
        change.set('slug', ` ${change.get('title').toLowerCase()} `);
        const tags = change.get('tags');
        tags.push('b');
        change.set('tags', tags);
      },
    });
    await notes.update(id, { title: 'Two' });
    assert.deepEqual(seen, ['update', 'One', [true, false], 'ann', { mark: 7 }]);
    assert.deepEqual(await notes.get(id), {
      id,
      title: 'Two',
      slug: 'two',
      tags: ['a', 'b'],
      pin: null,
    });
  });

  it('may fill a required attribute, and has its errors reported together', async () => {
    using({ change: (change) => change.set('title', 'Filled') });
    assert.equal((await notes.create({})).title, 'Filled');
    using({
      change(change) {
        change.set('slug', 'much too long a slug');
        change.addError('are off', 'tags');
        throw new AshlarError({ code: 'invalid', message: 'is weak', field: 'pin' });
      },
      validation: async () => 'is dull',
    });
    const faults = [
      'slug invalid',
      'tags invalid',
      'pin invalid',
      'title invalid',
      'title required',
    ];
    assert.deepEqual(faultsOf(await refused(notes.create({}), 'invalid')), faults);
    await refused(notes.create({ title: 'banned' }), 'forbidden');
  });

  it('cannot set in a validation, nor after authorization', async () => {
    using({ validation: (change) => change.set('title', 'banned') });
    await assert.rejects(notes.create({ title: 'a' }), /A validation cannot set title/);
    using({
      validation: undefined,
      change: (change) => change.beforeWrite(() => change.set('title', 'banned')),
    });
    await assert.rejects(notes.create({ title: 'a' }), /after the write has been authorized/);
  });

  it('runs its hooks in order, inside the transaction and then after it', async () => {
    const order = [];
    using({
      change(change, { session, system }) {
        const count = async () =>
          (await column(session.resource('note'), 'id', { filter: "title == 'hooked'" })).length;
        change.afterCommit(() => {
          throw new Error('This one is only logged.');
        });
        change.afterCommit(async () => {
          await system.resource('audit').create({ text: 'hooked' });
          order.push(['committed', await count()]);
        });
        change.afterWrite(async ({ id }) => order.push(['after', await count(), id]));
        change.beforeWrite(async () => {
          await refused(session.resource('audit').create({}), 'forbidden');
          await system.resource('audit').create({ text: 'hooked' });
          order.push(['before', await count()]);
        });
      },
    });
    const { id } = await notes.create({ title: 'hooked' });
    assert.deepEqual(order, [
      ['before', 0],
      ['after', 1, id],
      ['committed', 1],
    ]);
    assert.equal((await audited('hooked')).length, 2);
  });

  it('is answered with what its hooks made of the record', async () => {
    using({
      change(change, { session }) {
        if (change.old !== null) return;
        change.afterWrite(({ id }) => session.resource('note').update(id, { slug: `n${id}` }));
      },
    });
    const { id, slug } = await notes.create({ title: 'numbered' });
    assert.equal(slug, `n${id}`);
  });

  it('rolls everything back if a hook throws', async () => {
    const heard = listen('record:created');
    using({
      change(change, context) {
        change.beforeWrite(() => context.system.resource('audit').create({ text: 'undone' }));
        change.afterWrite(() => Promise.reject(new Error('No.')));
        change.afterCommit(() => heard.push('hook'));
      },
    });
    await assert.rejects(notes.create({ title: 'undone' }), /No\./);
    assert.deepEqual(await column(notes, 'id', { filter: "title == 'undone'" }), []);
    assert.deepEqual([await audited('undone'), heard], [[], []]);
  });

  it('runs for each row of a bulk write, and has no hooks in a dry run', async () => {
    const calls = [];
    using({
      change(change) {
        for (const hook of ['beforeWrite', 'afterWrite', 'afterCommit']) {
          change[hook](() => calls.push(`${hook} ${change.get('title')}`));
        }
      },
    });
    await notes.validate({ title: 'dry' });
    await notes.createMany([{ title: 'a' }, { title: 'b' }]);
    const inside = ['beforeWrite a', 'afterWrite a', 'beforeWrite b', 'afterWrite b'];
    assert.deepEqual(calls, [...inside, 'afterCommit a', 'afterCommit b']);
  });

  it('hears of records after the outermost commit, without their sensitive values', async () => {
    const heard = listen('record:created', 'record:updated', 'record:destroyed');
    const { id } = await notes.create({ title: 'e', pin: '1234' }, { action: 'plain' });
    await app.system.transaction(async (session) => {
      const inside = session.resource('note');
      for (const input of [{ title: 'e' }, { title: 'f' }]) await inside.update(id, input);
      await inside.destroy(id);
      assert.equal(heard.length, 1);
    });
    assert.deepEqual(
      heard.map(({ event, action, changed }) => [event, action, changed]),
      [
        ['record:created', 'plain', undefined],
        ['record:updated', 'update', ['title']],
        ['record:destroyed', 'destroy', undefined],
      ],
    );
    assert.deepEqual(heard[0].record, { id, title: 'e', slug: null, tags: null });
  });

  it('is the body of a generic action, between its checks and its returns', async () => {
    assert.equal(await notes.call('half', { of: '3' }), '1.5');
    await refused(notes.call('half', {}), 'required');
    await refused(notes.call('half', { of: -1 }), 'invalid');
    await refused(notes.call('half', { of: 13 }), 'forbidden');
    await refused(app.as(null).resource('note').call('half', { of: 1 }), 'unauthenticated');
    await assert.rejects(notes.call('half', { of: 1000 }), /does not fit its "returns"/);
  });

  if (database.name === 'sqlite') return;

  it('is run again after a deadlock', async () => {
    const pooled = (await openApp(database, files, { database: url })).system;
    const rows = pooled.resource('note');
    const ids = [(await rows.create({ title: 'a' })).id, (await rows.create({ title: 'b' })).id];
    let arrivals = 0;
    using({
      async change(change, { session }) {
        if (!change.changing('title')) return;
        arrivals++;
        await eventually(() => arrivals >= 2);
        const other = ids.find((id) => id !== change.old.id);
        await session.resource('note').update(other, { slug: 'touched' });
      },
    });
    await Promise.all(ids.map((id) => rows.update(id, { title: 'crossed' })));
    assert.ok(arrivals > 2);
    assert.deepEqual(await column(rows, 'slug', { filter: "title == 'crossed'" }), [
      'touched',
      'touched',
    ]);
  });
});
