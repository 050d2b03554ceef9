import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { column, faultsOf } from '../support/outcomes.js';

const MANIFESTS = `
kind: app
name: guarded
actor:
  id: integer
  tenant: string
---
kind: resource
name: project
multitenancy: { attribute: org, global: true }
archive: true
attributes:
  id: { type: integer, primary_key: true }
  org: string
  code: { type: string, unique: true }
  owner: integer
  note: string
relationships:
  cards: { has_many: card, inverse: project }
actions:
  read:
  create: { changes: [{ manage: cards, mode: create }] }
  update: { changes: [{ manage: cards, mode: append, on_no_match: create }] }
  destroy:
  put: { type: create, accept: all, upsert: code }
  put_by_key: { type: create, accept: all, upsert: primary_key }
  move: { type: update, changes: [{ run: './code.js#move' }] }
policies:
  - when: action_type('create')
    authorize_if: true
  - when: action_type('read', 'update', 'destroy')
    authorize_if: owner == actor.id
---
kind: resource
name: card
multitenancy: { attribute: org, global: true }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: string
relationships:
  project: { belongs_to: project }
  mention: { belongs_to: project, authorize: false }
actions:
  read:
  create:
  update:
  pin:
    type: create
    accept: all
    validations: [{ check: "project.note == 'open'", message: The project is closed. }]
policies: open
---
kind: resource
name: stamp
multitenancy: { attribute: org }
attributes: { org: string, copy: { type: string, writable: false } }
relationships:
  project: { belongs_to: project }
actions:
  read:
  create:
  update:
  copy: { type: create, accept: all, changes: [{ set: { copy: =project.note } }] }
  block: { type: create, accept: all }
policies:
  - { when: "action('create')", authorize_if: "project.note == 'open' or project_id == null" }
  - { when: "action('update')", authorize_if: "new.project.note == 'open'" }
  - { when: "action('copy')", authorize_if: "copy == 'open'" }
  - { when: "action('block')", authorize_unless: "project.note == 'open'" }
  - { when: "action('read')", authorize_if: true }
---
kind: resource
name: person
attributes:
  id: { type: integer, primary_key: true }
  name: string
  salary: integer
  grade: integer
  email: { type: string, unique: true }
  version: { type: integer, default: 1, writable: false }
actions:
  read:
  create:
  update:
  edit: { type: update, accept: all, optimistic_lock: version }
  put: { type: create, accept: all, upsert: email, upsert_fields: [] }
  rename:
    type: update
    accept: [name]
    validations: [{ check: salary > 100, message: earns too little }]
  vet: { type: update, accept: [name] }
policies:
  - when: action('rename')
    forbid_unless: id == actor.id
  - when: changing(salary) and action_type('update')
    forbid_if: true
  - when: action('vet')
    access_type: runtime
    authorize_if: { run: './code.js#vetted' }
  - authorize_if: actor.id != null
field_policies:
  - fields: [salary, grade, email]
    authorize_if: id == actor.id
`;

const CODE = `
export const move = (change) => change.set('org', 'elsewhere');
export const vetted = (people) => people.map(({ grade }) => grade > 1);
`;

describeOnEachDatabase('access in a write', (database) => {
  let app;
  let lastId = 0;
  const as = (id, tenant, name) => app.as({ id, tenant }).resource(name);
  const project = (tenant, input) =>
    as(1, tenant, 'project').create({ id: ++lastId, owner: 1, ...input });
  const person = (input) => app.system.resource('person').create({ id: 100 + ++lastId, ...input });

  before(async () => {
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'code.js': CODE });
  });

  describe('tenants', () => {
    it('are set on create, at every depth, and never by input or a change', async () => {
      const { id, org } = await project('a', { cards: [{}] });
      const filter = `project_id == ${id}`;
      assert.deepEqual(
        [org, await column(app.system.resource('card'), 'org', { filter })],
        ['a', ['a']],
      );
      await refused(project('a', { org: 'b' }), 'no_such_input');
      await refused(project('a', { cards: [{ org: 'b' }] }), 'no_such_input');
      await refused(as(1, 'a', 'project').update(id, {}, { action: 'move' }), 'invalid');
      await refused(project(null, {}), 'tenant_required');
      await refused(app.system.resource('card').create({}), 'tenant_required');
    });

    it("keep each other's records out of reach", async () => {
      const [ours, theirs] = [await project('a'), await project('b')];
      const card = await as(1, 'b', 'card').create({});
      const projects = as(1, 'a', 'project');
      await refused(projects.update(theirs.id, {}), 'not_found');
      await refused(projects.destroy(theirs.id), 'not_found');
      await refused(projects.update(ours.id, { cards: [card.id] }), 'invalid');
      await refused(projects.create({ id: theirs.id }, { action: 'put_by_key' }), 'forbidden');
      assert.deepEqual(await projects.destroyMany({ filter: `id == ${theirs.id}` }), { count: 0 });
      for (const field of ['project_id', 'mention_id']) {
        await refused(as(1, 'a', 'card').createMany([{ [field]: theirs.id }]), 'invalid');
      }
    });

    it('each have their own identities, in an upsert too', async () => {
      const theirs = await project('b', { code: 'same' });
      const input = { id: ++lastId, code: 'same', owner: 1 };
      assert.equal((await as(1, 'a', 'project').create(input, { action: 'put' })).org, 'a');
      assert.deepEqual(await as(1, 'b', 'project').get(theirs.id), theirs);
    });

    it('stay apart even where the system works across them', async () => {
      const [ours, card] = [await project('a'), await as(1, 'b', 'card').create({})];
      const [projects, cards] = ['project', 'card'].map((name) => app.system.resource(name));
      await refused(cards.update(card.id, { project_id: ours.id }), 'invalid');
      await refused(projects.update(ours.id, { cards: [card.id] }), 'invalid');
      await projects.update(ours.id, { cards: [{}] });
      assert.deepEqual(await column(cards, 'org', { filter: `project_id == ${ours.id}` }), ['a']);
    });
  });

  describe('hidden records', () => {
    it('are to a reference as none, unless it says authorize: false', async () => {
      const { id } = await project('a');
      const cards = as(2, 'a', 'card');
      const hidden = await refused(cards.create({ project_id: id }), 'invalid');
      assert.deepEqual(
        hidden.errors,
        (await refused(cards.create({ project_id: 9999 }), 'invalid')).errors,
      );
      assert.equal((await cards.create({ mention_id: id })).mention_id, id);
    });

    it('do not show through a validation that reads them', async () => {
      const pin = (actor, { id }) =>
        as(actor, 'a', 'card').create({ project_id: id }, { action: 'pin' });
      const [open, closed] = [await project('a', { note: 'open' }), await project('a')];
      for (const parent of [open, closed, { id: 9999 }]) {
        assert.deepEqual(faultsOf(await refused(pin(2, parent), 'invalid')), [
          'project_id invalid',
        ]);
      }
      assert.equal((await refused(pin(1, closed), 'invalid')).message, 'The project is closed.');
    });

    it('do not show through a policy that reads them, or what a change took from them', async () => {
      const [open, closed] = [await project('a', { note: 'open' }), await project('a')];
      const blank = await as(2, 'a', 'stamp').create({});
      const outcome = async (actor, action, parent) => {
        const stamps = as(actor, 'a', 'stamp');
        const [id, input] = [action === 'update' ? blank.id : undefined, { project_id: parent.id }];
        const can = await stamps.can(action, { id, input });
        const write = id ? stamps.update(id, input) : stamps.create(input, { action });
        const code = await write.then(
          () => 'ok',
          (error) => error.code,
        );
        assert.equal(can, code !== 'forbidden');
        return code;
      };
      for (const [action, unseen, seen] of [
        ['create', 'forbidden', ['ok', 'forbidden']],
        ['update', 'forbidden', ['ok', 'forbidden']],
        ['copy', 'invalid', ['ok', 'forbidden']],
        ['block', 'invalid', ['forbidden', 'ok']],
      ]) {
        for (const parent of [open, closed, { id: 9999 }]) {
          assert.equal(await outcome(2, action, parent), unseen, action);
        }
        assert.deepEqual([await outcome(1, action, open), await outcome(1, action, closed)], seen);
      }
    });

    it('may be written, and give back their key alone', async () => {
      assert.deepEqual(await project('a', { owner: 2 }), { id: lastId });
    });

    it('refuse an upsert, and stay as they are', async () => {
      const mine = await project('a', { code: 'mine' });
      const input = { id: ++lastId, code: 'mine', owner: 2 };
      await refused(as(2, 'a', 'project').create(input, { action: 'put' }), 'forbidden');
      assert.deepEqual(await as(1, 'a', 'project').get(mine.id), mine);
    });

    it('refuse an upsert that collides with them on another identity', async () => {
      const mine = await project('a', { code: 'first' });
      const input = { id: mine.id, code: 'second', owner: 2, note: 'taken' };
      await refused(as(2, 'a', 'project').create(input, { action: 'put' }), 'not_unique');
      assert.deepEqual(await as(1, 'a', 'project').get(mine.id), mine);
    });

    it('include the archived, whose rows stay', async () => {
      const { id } = await project('a', { code: 'gone' });
      const projects = as(1, 'a', 'project');
      await projects.destroy(id);
      await refused(projects.update(id, {}), 'not_found');
      await refused(projects.create({ id, code: 'gone' }, { action: 'put' }), 'forbidden');
      await refused(projects.create({ id }), 'not_unique');
      const error = await refused(as(1, 'a', 'card').create({ mention_id: id }), 'invalid');
      assert.deepEqual(faultsOf(error), ['mention_id invalid']);
    });
  });

  describe('hidden fields', () => {
    it("are not in a write's response", async () => {
      const { id } = await person({ salary: 50 });
      const result = await as(1, null, 'person').update(id, { name: 'Bo', grade: 2 });
      assert.deepEqual(result, { id, name: 'Bo', version: 1 });
    });

    it('answer a right guess as they do a wrong one', async () => {
      const { id } = await person({ salary: 50, grade: 3 });
      const people = as(1, null, 'person');
      for (const salary of [50, 51]) await refused(people.update(id, { salary }), 'forbidden');
      assert.equal(
        (await people.update(id, { grade: 3, version: 1 }, { action: 'edit' })).version,
        2,
      );
      assert.equal((await as(id, null, 'person').update(id, { salary: 50 })).salary, 50);
    });

    it('do not tell an upsert whose value it met', async () => {
      const { id } = await person({ email: 'who@x' });
      const put = (actor) =>
        as(actor, null, 'person').create({ id: 1, email: 'who@x' }, { action: 'put' });
      await refused(put(1), 'forbidden');
      assert.equal((await put(id)).id, id);
    });

    it('do not show in a validation to one who is refused', async () => {
      const { id } = await person({ salary: 50 });
      const rename = (actor) =>
        as(actor, null, 'person').update(id, { name: 'x' }, { action: 'rename' });
      await refused(rename(1), 'forbidden');
      await refused(rename(id), 'invalid');
    });
  });

  it('refuses the actor before it looks at the input', async () => {
    await refused(app.as(null).resource('person').create({ nonsense: 1 }), 'unauthenticated');
  });

  it('asks a runtime check about the stored record', async () => {
    const [low, high] = [await person({ grade: 1 }), await person({ grade: 2 })];
    const vet = ({ id }) => as(1, null, 'person').update(id, { name: 'ok' }, { action: 'vet' });
    await refused(vet(low), 'forbidden');
    assert.equal((await vet(high)).name, 'ok');
  });
});
