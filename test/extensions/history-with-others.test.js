import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, serve } from '../support/http.js';

const MANIFESTS = `
kind: app
name: desk
actor: { id: string, tenant: string }
---
kind: resource
name: project
attributes: { team: { type: string, primary_key: true }, number: { type: integer, primary_key: true } }
actions: [read, create]
policies: open
---
kind: resource
name: task
history: { except: [project], policies: [{ authorize_if: true }] }
attributes: { id: { type: string, primary_key: true } }
relationships:
  project: { belongs_to: project, attribute: [team, number] }
  labels: { many_to_many: label, through: labelling }
actions: { read: , create: , update: { changes: [{ manage: labels, mode: replace }] } }
policies: open
---
kind: resource
name: label
multitenancy: { attribute: org }
attributes: { id: { type: string, primary_key: true }, org: string }
actions: [read, create]
policies: open
---
kind: resource
name: labelling
multitenancy: { attribute: org }
attributes: { org: string }
relationships:
  task: { belongs_to: task, primary_key: true }
  label: { belongs_to: label, primary_key: true }
actions: [read, create, destroy]
policies: open
---
kind: resource
name: voucher
history: { policies: [{ authorize_if: true }] }
attributes: { code: string }
actions: { read: { expose: false }, create: }
policies: open
---
kind: resource
name: item
existing: true
history: { policies: [{ bypass: "actor.id == 'auditor'" }, { authorize_if: true }] }
attributes: { id: { type: string, max_length: 40, primary_key: true } }
actions: [read, create]
policies: [{ authorize_if: "id != 'hidden'" }]
`;

describeOnEachDatabase('history with other features', (database) => {
  let app, url;
  before(async () => {
    url = await database.create();
    await database.query(url, 'create table item (id varchar(40) primary key)');
    app = await openApp(database, MANIFESTS, { database: url });
  });

  async function changesFor(actor, name, id) {
    const { records } = await app
      .as(actor)
      .resource(`${name}_version`)
      .read({ filter: 'record_id == param.id', params: { id } });
    return records.map(({ changes }) => changes);
  }

  it('excepts every part of a composite foreign key', async () => {
    await app.system.resource('project').create({ team: 'red', number: 1 });
    await app.system.resource('task').create({ id: 'a', team: 'red', number: 1 });
    assert.deepEqual(await changesFor({ tenant: 'north' }, 'task', 'a'), [
      { id: { from: null, to: 'a' } },
    ]);
  });

  it("shows a shared record's links to their own tenant, and the rest to a caller with none", async () => {
    const north = app.as({ tenant: 'north' });
    await north.resource('label').create({ id: 'urgent' });
    await north.resource('task').create({ id: 'b' });
    await north.resource('task').update('b', { labels: ['urgent'] });
    const created = { id: { from: null, to: 'b' } };
    assert.deepEqual(await changesFor({ tenant: 'north' }, 'task', 'b'), [
      { labels: { added: ['urgent'], removed: [] } },
      created,
    ]);
    for (const actor of [{ tenant: 'south' }, { id: 'ann' }, null])
      assert.deepEqual(await changesFor(actor, 'task', 'b'), [created]);
  });

  it('lists no versions on the network where the records cannot be listed', async () => {
    const { id } = await app.system.resource('voucher').create({ code: 'secret' });
    const api = await serve(app);
    for (const path of ['/api/vouchers', '/api/voucher_versions'])
      await answered(api.get(path), 405);
    const { errors } = (
      await api.post('/graphql', { query: '{ voucher_versions { records { id } } }' })
    ).body;
    assert.match(errors[0].message, /Cannot query field "voucher_versions"/);
    assert.equal((await changesFor(null, 'voucher', id)).length, 1);
  });

  it('opens to a bypass the versions of a record that another program has deleted', async () => {
    await app.system.resource('item').createMany([{ id: 'gone' }, { id: 'hidden' }]);
    await database.query(url, "delete from item where id = 'gone'");
    assert.equal((await changesFor({ id: 'auditor' }, 'item', 'gone')).length, 1);
    assert.deepEqual(await changesFor({ id: 'auditor' }, 'item', 'hidden'), []);
    assert.deepEqual(await changesFor({ id: 'ann' }, 'item', 'gone'), []);
  });
});
