import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const MANIFESTS = `
kind: app
name: office
actor: { tenant: string }
---
kind: fragment
name: plain
attributes:
  id: { type: integer, primary_key: true }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: reply
use: plain
relationships:
  parent: { belongs_to: reply, on_delete: cascade }
---
kind: resource
name: pin
use: plain
relationships:
  reply: { belongs_to: reply }
---
kind: resource
name: person
use: plain
relationships:
  boss: { belongs_to: person, required: true }
  mentor: { belongs_to: person, required: true, on_delete: cascade }
---
kind: resource
name: desk
use: plain
relationships:
  user: { belongs_to: person, on_delete: nullify }
  owner: { belongs_to: person, on_delete: cascade }
---
kind: resource
name: contract
use: plain
archive: true
multitenancy: { attribute: branch }
attributes: { branch: string }
relationships:
  person: { belongs_to: person }
`;

describeOnEachDatabase('deep and circular cascades', (database) => {
  let url, app;
  const resource = (name) => app.system.resource(name);
  const sql = (text) => database.query(url, text);
  const idsIn = async (table) =>
    (await sql(`select id from ${table} order by id`)).map(({ id }) => Number(id));
  const insert = (table, columns, rows) =>
    sql(`insert into ${table} (${columns}) values ${rows.map((row) => `(${row.map(String)})`)}`);
  const addPeople = (...rows) => insert('person', 'id, boss_id, mentor_id', rows);

  beforeEach(async () => {
    url = await database.create();
    app = await openApp(database, MANIFESTS, { database: url });
  });

  it('follows a cascade 1,500 deep, unless a record that stays needs its end', async () => {
    const thread = Array.from({ length: 1500 }, (_, at) => [at + 1, at || null]);
    await insert('reply', 'id, parent_id', [...thread, [2000, null]]);
    await resource('pin').create({ id: 1, reply_id: 1500 });
    await refused(resource('reply').destroy(1), 'still_referenced');
    assert.equal((await idsIn('reply')).length, 1501);

    await resource('pin').destroy(1);
    await resource('reply').destroy(1);
    assert.deepEqual(await idsIn('reply'), [2000]);
  });

  it('follows a deep cascade in which every record requires itself', async () => {
    await addPeople(...Array.from({ length: 1100 }, (_, at) => [at + 1, at + 1, at || 1]));
    await resource('person').destroy(2);
    assert.deepEqual(await idsIn('person'), [1]);
  });

  it('destroys a record that requires itself, and does what on_delete says to others', async () => {
    await addPeople([1, 1, 1], [2, 2, 2]);
    await insert('desk', 'id, user_id, owner_id', [
      [1, 1, 2],
      [2, 2, 1],
      [3, 2, 2],
    ]);
    await resource('person').destroy(1);
    assert.deepEqual(await idsIn('person'), [2]);
    assert.deepEqual((await resource('desk').read()).records, [
      { id: 1, user_id: null, owner_id: 2 },
      { id: 3, user_id: 2, owner_id: 2 },
    ]);
  });

  it('destroys records that require each other, if the cascade reaches them all', async () => {
    await addPeople([1, 1, 1], [2, 2, 1]);
    await resource('person').update(1, { boss_id: 2 });
    await refused(resource('person').destroy(2), 'still_referenced');
    assert.deepEqual(await resource('person').destroyMany({ filter: 'id == 1' }), { count: 1 });
    assert.deepEqual(await idsIn('person'), []);
  });

  it("keeps such a record while another tenant's archived one refers to it", async () => {
    await addPeople([1, 1, 1]);
    const contracts = app.as({ tenant: 'north' }).resource('contract');
    await contracts.create({ id: 1, person_id: 1 });
    await contracts.destroy(1);
    await refused(app.as({ tenant: 'south' }).resource('person').destroy(1), 'still_referenced');
    assert.deepEqual(await idsIn('person'), [1]);
  });

  it("keeps such a record while another program's table refers to it", async () => {
    await addPeople([1, 1, 1]);
    await sql('create table payroll (id bigint, foreign key (id) references person (id))');
    await insert('payroll', 'id', [[1]]);
    await refused(resource('person').destroy(1), 'still_referenced');
    assert.deepEqual(await idsIn('person'), [1]);
  });
});
