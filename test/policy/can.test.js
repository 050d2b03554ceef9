import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';

const MANIFESTS = `
kind: app
name: asking
actor: { id: integer, roles: { type: array, items: string } }
---
kind: resource
name: post
attributes:
  id: { type: integer, primary_key: true, generated: true }
  title: { type: string, required: true }
  slug: { type: string, unique: true }
  author_id: integer
  published: { type: boolean, default: false }
relationships:
  notes: { has_many: note }
actions:
  read:
  create:
  update:
  destroy:
  own: { type: create, accept: [title], changes: { set: { author_id: =actor.id } } }
  put: { type: create, accept: [title, slug, author_id], upsert: slug }
  retitle: { type: update, accept: [title] }
  annotate: { type: update, changes: { manage: notes, mode: create } }
  coded: { type: update, accept: [title], changes: { run: ./code.js#publishIfLoud } }
  ping: { type: generic, arguments: { size: integer }, run: ./code.js#ping }
  purge: { type: destroy, expose: false }
policies:
  - bypass: has_role('admin')
  - when: action_type('read')
    authorize_if: published or author_id == actor.id
  - when: action_type('create', 'update', 'destroy')
    authorize_if: author_id == actor.id
  - when: action_type('update') and changing(published)
    authorize_if: has_role('editor')
  - when: action('ping')
    authorize_if: arg.size < 10
---
kind: resource
name: note
attributes: { text: string }
relationships:
  post: { belongs_to: post }
actions: [read, create]
policies:
  - bypass: has_role('admin')
  - authorize_if: text == 'kind'
---
kind: resource
name: vote
attributes: { up: boolean }
relationships:
  post: { belongs_to: post }
actions: [read, create]
policies:
  - { access_type: runtime, authorize_if: { run: ./code.js#isUp } }
`;

const CODE = `
export function publishIfLoud(change) {
  if (change.get('title') === 'LOUD') change.set('published', true);
  change.beforeWrite(() => { throw new Error('a hook ran'); });
}
export const isUp = (votes) => votes.map(({ up }) => up === true);
export function ping() { throw new Error('the action ran'); }
`;

const [AUTHOR, OTHER, ADMIN] = [{ id: 1 }, { id: 2 }, { id: 3, roles: ['admin'] }];
const [DRAFT, PUBLIC, MISSING] = [1, 2, 99];

describeOnEachDatabase('can', (database) => {
  let app;
  const can = (actor, action, options) => app.as(actor).resource('post').can(action, options);

  before(async () => {
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'code.js': CODE });
    const posts = app.system.resource('post');
    await posts.create({ title: 'Draft', slug: 'draft', author_id: 1 });
    await posts.create({ title: 'Out', author_id: 1, published: true });
  });

  const CASES = [
    ['a list is filtered, not refused', null, 'read', {}, true],
    ['a record that is shown', null, 'read', { id: PUBLIC }, true],
    ['a hidden record', OTHER, 'read', { id: DRAFT }, false],
    ['a missing record', ADMIN, 'update', { id: MISSING }, false],
    ['a malformed id', ADMIN, 'destroy', { id: 'x' }, false],
    ['a record that is not named', AUTHOR, 'destroy', {}, 'maybe'],
    ['a comparison with a null actor', null, 'create', {}, false],
    ['a bypass', ADMIN, 'update', {}, true],
    ['input that is not given', AUTHOR, 'create', {}, 'maybe'],
    ['input that lacks what no policy reads', AUTHOR, 'create', { input: { author_id: 1 } }, true],
    ["another's name", OTHER, 'create', { input: { title: 'a', author_id: 1 } }, false],
    ['an attribute that a change sets', AUTHOR, 'own', {}, true],
    ['a guarded attribute that may be given', AUTHOR, 'update', { id: DRAFT }, 'maybe'],
    ['one that cannot', AUTHOR, 'retitle', { id: DRAFT }, true],
    ['one that is', AUTHOR, 'update', { id: DRAFT, input: { published: true } }, false],
    ['one that stays as it is', AUTHOR, 'update', { id: DRAFT, input: { published: false } }, true],
    ["another's record, whatever the input", OTHER, 'update', { id: PUBLIC }, false],
    ['code that sets it', AUTHOR, 'coded', { id: DRAFT, input: { title: 'LOUD' } }, false],
    ['code that does not', AUTHOR, 'coded', { id: DRAFT, input: { title: 'soft' } }, true],
    ['nested input that is not given', AUTHOR, 'annotate', { id: DRAFT }, 'maybe'],
    ['nested input under a bypass', ADMIN, 'annotate', { id: DRAFT }, true],
    [
      'a nested write',
      AUTHOR,
      'annotate',
      { id: DRAFT, input: { notes: [{ text: 'kind' }] } },
      true,
    ],
    ['a refused one', AUTHOR, 'annotate', { id: DRAFT, input: { notes: [{ text: 'x' }] } }, false],
    ['an upsert', OTHER, 'put', { input: { title: 'a', slug: 'new', author_id: 2 } }, true],
    [
      "one that meets another's",
      OTHER,
      'put',
      { input: { title: 'a', slug: 'draft', author_id: 2 } },
      false,
    ],
    ['arguments that are not given', null, 'ping', {}, 'maybe'],
    ['arguments that pass', null, 'ping', { input: { size: 1 } }, true],
    ['arguments that fail', null, 'ping', { input: { size: 10 } }, false],
  ];

  for (const [name, actor, action, options, expected] of CASES) {
    it(`gives ${expected} for ${name}`, async () => {
      assert.equal(await can(actor, action, options), expected);
    });
  }

  it('asks a check in code, also where the reference is bad', async () => {
    const votes = app.as(OTHER).resource('vote');
    assert.deepEqual([await votes.can('read'), await votes.can('create')], ['maybe', 'maybe']);
    for (const up of [true, false]) {
      const input = { up, post_id: DRAFT };
      assert.equal(await votes.can('create', { input }), up);
      await refused(votes.create(input), up ? 'invalid' : 'forbidden');
    }
  });

  it('keeps nothing and emits nothing', async () => {
    const snapshot = () => app.system.resource('post').read({ include: ['notes'] });
    const before = await snapshot();
    const events = [];
    for (const name of ['record:created', 'record:updated']) app.on(name, () => events.push(name));
    for (const [, actor, action, options] of CASES) await can(actor, action, options);
    assert.deepEqual([await snapshot(), events], [before, []]);
  });

  it('refuses a wrong question alike for a hidden and a missing record', async () => {
    for (const id of [DRAFT, MISSING]) {
      await refused(can(OTHER, 'update', { id, input: { titel: 'a' } }), 'no_such_input');
    }
    await refused(can(AUTHOR, 'reed'), 'not_found');
    await refused(can(AUTHOR, 'create', { id: DRAFT }), 'bad_request');
  });

  it('answers for the exposed actions over HTTP', async () => {
    const client = await serve(app);
    const ask = async (actor, path) => (await answered(client.as(actor).get(path))).meta.actions;
    assert.deepEqual(await ask(AUTHOR, `/api/posts/${DRAFT}/-/can`), {
      read: true,
      update: 'maybe',
      destroy: true,
      retitle: true,
      annotate: 'maybe',
      coded: 'maybe',
    });
    assert.deepEqual(await ask(null, '/api/notes/-/can'), { read: true, create: 'maybe' });
    assert.deepEqual(
      await ask(OTHER, `/api/posts/${DRAFT}/-/can`),
      await ask(OTHER, `/api/posts/${MISSING}/-/can`),
    );
    await refusedWith(client.get('/api/posts/-/can?action=read'), 400, 'invalid_query');
  });
});
