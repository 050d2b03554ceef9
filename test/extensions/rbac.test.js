import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { assertMistake } from '../support/loading.js';

const APP = `
kind: resource
name: client
timestamps: { updated: false }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: string
  email: string
  credit: integer
  owner: string
  listed: boolean
relationships: { parent: { belongs_to: client } }
calculations: { loud: upper(email) }
actions:
  read:
  create:
  update:
  destroy:
  overdue: { type: read, filter: credit < 0 }
rbac:
  bypass: admin
  public: { actions: { read: listed }, fields: name }
  roles:
    manager: { actions: [read, create, update] }
    clerk: { actions: [read, update], fields: name }
    "it's:finance": { actions: overdue, fields: credit }
    agent:
      actions:
        read: owner == actor.id or owner == 'all'
        update: =owner == actor.id
        create: true
      fields: { name: true, email: true, parent: true, credit: listed }
policies:
  - when: action('destroy')
    authorize_if: true
  - forbid_if: name == 'Frozen' and action_type('update')
`;

describeOnEachDatabase('rbac', (database) => {
  let app;
  before(async () => {
    app = await openApp(database, APP);
    await app.system.resource('client').createMany([
      { name: 'Mine', email: 'a@example.com', credit: 1, owner: 'me', listed: true },
      { name: 'Quiet', email: 'b@example.com', credit: 2, owner: 'me', listed: false },
      { name: 'Theirs', email: 'c@example.com', credit: -3, owner: 'you', listed: false },
      { name: 'Frozen', email: 'd@example.com', credit: 4, owner: 'you', listed: true },
    ]);
  });
  const as = (...roles) => app.as({ id: 'me', roles }).resource('client');
  const seen = async (clients, options) =>
    (await clients.read({ filter: 'id <= 4', ...options })).records.map((record) =>
      Object.keys(record).sort().join(),
    );

  it('gives anyone what is public, and no more', async () => {
    const anyone = app.as(null).resource('client');
    assert.deepEqual((await anyone.read()).records, [
      { id: 1, name: 'Mine' },
      { id: 4, name: 'Frozen' },
    ]);
    await refused(anyone.create({}), 'unauthenticated');
    await refused(as('stranger').create({}), 'forbidden');
  });

  it('refuses an action that no role has, though another policy would allow it', async () => {
    await refused(as('manager').destroy(1), 'forbidden');
  });

  it('gives the bypass every action and field', async () => {
    const made = await as('admin').create({ name: 'Frozen', credit: 9 });
    assert.equal((await as('admin').update(made.id, { credit: 8 })).credit, 8);
    await as('admin').destroy(made.id);
  });

  it("still holds the resource's own policies against a role", async () => {
    await refused(as('manager').update(4, { credit: 0 }), 'forbidden');
  });

  it('shows fields under their conditions', async () => {
    assert.deepEqual(await seen(as('agent')), [
      'credit,email,id,name,parent_id',
      'email,id,name,parent_id',
      'id,name',
    ]);
    assert.equal((await as('agent').get(1, { load: 'loud' })).loud, undefined);
    assert.equal((await as('manager').get(1, { load: 'loud' })).loud, 'A@EXAMPLE.COM');
  });

  it("never shows one role's fields on another role's records", async () => {
    const both = as('agent', 'clerk');
    assert.deepEqual((await seen(both)).slice(2), ['id,name', 'id,name']);
    assert.deepEqual(await seen(both, { filter: "email == 'c@example.com'" }), []);
  });

  it('shows the fields of a named read only through that read', async () => {
    const both = as("it's:finance", 'clerk');
    assert.deepEqual((await both.read({ action: 'overdue' })).records, [
      { id: 3, name: 'Theirs', credit: -3 },
    ]);
    assert.deepEqual(await both.get(1), { id: 1, name: 'Mine' });
  });

  it('bounds input by the fields, even if the value would not change', async () => {
    assert.equal((await as('clerk').update(3, { name: 'Theirs' })).name, 'Theirs');
    await refused(as('clerk').update(3, { credit: -3 }), 'forbidden');
    await refused(as('agent').create({ name: 'New', owner: 'me' }), 'forbidden');
    await refused(as('agent').update(2, { credit: 2 }), 'forbidden');
    await as('agent').update(1, { credit: 1, parent_id: 2 });
  });

  it("never lets one role's input reach another role's records", async () => {
    const both = as('agent', 'clerk');
    await both.update(2, { email: 'b@example.com' });
    await refused(both.update(3, { email: 'x@example.com' }), 'forbidden');
    await refused(both.updateMany({ filter: 'id == 3' }, { email: 'x@example.com' }), 'forbidden');
  });
});

describe('mistakes with rbac', () => {
  const mistakes = [
    ['actions: raed', 'raed', /no action "raed".*"read"/],
    ['actions: read\n      fields: [nme]', 'nme', /no field "nme".*"name"/],
    ['actions:\n        read: nme == actor.id', 'nme', /did you mean "name"/],
    ['actions:\n        read: true) or (true', 'true) or (true', /\)/],
    ['fields: all', 'agent', /needs "actions"/],
  ];
  const head =
    'kind: resource\nname: a\nattributes: { name: string }\nactions: read\nrbac:\n  roles:\n    agent:\n      ';
  for (const [text, marked, words] of mistakes) {
    it(text.replace(/\s+/g, ' '), () => assertMistake(head + text, marked, words));
  }
});
