import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { column, faultsOf, times } from '../support/outcomes.js';

const MANIFESTS = `
kind: app
name: clinics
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
name: clinic
use: plain
relationships:
  head: { belongs_to: doctor }
---
kind: resource
name: doctor
use: plain
relationships:
  clinic: { belongs_to: clinic, required: true, on_delete: cascade }
  mentor: { belongs_to: doctor }
---
kind: resource
name: visit
use: plain
relationships:
  clinic: { belongs_to: clinic, on_delete: cascade }
  doctor: { belongs_to: doctor, required: true }
  follows: { belongs_to: visit, on_delete: cascade }
---
kind: resource
name: drug
use: plain
attributes: { name: string, dose: decimal }
calculations:
  label: concat(name, name, name, name, name, dose)
relationships:
  price: { has_one: price }
---
kind: resource
name: price
use: plain
multitenancy: { attribute: owner }
attributes: { owner: string, amount: integer }
relationships:
  drug: { belongs_to: drug, unique: true }
---
kind: resource
name: town
attributes:
  name: string
  code: { type: string, unique: true }
  version: bigint
identities:
  by_name: { keys: [name], ignore_case: true }
actions:
  read:
  create: { upsert: by_name, upsert_fields: [] }
  update: { optimistic_lock: version }
policies: open
---
kind: resource
name: route
relationships:
  start: { belongs_to: town, references: code }
  towns: { many_to_many: town, through: stop }
actions:
  read:
  create: &managed
    changes:
      - { manage: start, mode: replace, on_match: update }
      - { manage: towns, mode: replace, on_match: update, identity: by_name }
  update: *managed
  extend: { type: update, changes: [{ manage: towns, mode: create }] }
policies: open
---
kind: resource
name: stop
relationships:
  route: { belongs_to: route, primary_key: true }
  town: { belongs_to: town, primary_key: true }
actions: [read, create, destroy]
policies: open
---
kind: resource
name: address
attributes: { city: string }
actions: [read, create, update, destroy]
policies:
  - authorize_if: accessing_from('patient.address')
---
kind: resource
name: patient
relationships:
  address: { belongs_to: address }
actions:
  read:
  create: &owned
    changes: [{ manage: address, mode: own }]
  update: *owned
policies: open
`;

describeOnEachDatabase('where features meet', (database) => {
  let app, clinics, doctors, visits, towns, routes;

  before(async () => {
    app = await openApp(database, MANIFESTS);
    [clinics, doctors, visits, towns, routes] = ['clinic', 'doctor', 'visit', 'town', 'route'].map(
      (name) => app.system.resource(name),
    );
  });

  /** Its head mentors itself and one other, and each of 20 visits follows the one before. */
  async function openClinic(id) {
    await clinics.create({ id });
    await doctors.createMany(times(2, (at) => ({ id: id + at, clinic_id: id, mentor_id: id })));
    await clinics.update(id, { head_id: id });
    const visit = (at) => ({ id: id + at, doctor_id: id, follows_id: at ? id + at - 1 : null });
    await visits.createMany(times(20, (at) => ({ ...visit(at), clinic_id: id })));
  }

  it('a destroy cascades to any depth, past references among the records that go', async () => {
    await openClinic(100);
    await visits.destroy(102);
    assert.deepEqual(await column(visits, 'id', { filter: 'clinic_id == 100' }), [100, 101]);

    await visits.create({ id: 199, doctor_id: 101 });
    await refused(clinics.destroy(100), 'still_referenced');
    assert.deepEqual(await column(visits, 'follows_id', { filter: 'id < 200' }), [null, 100, null]);
    assert.equal((await clinics.get(100)).head_id, 100);

    await visits.destroy(199);
    await clinics.destroy(100);
    for (const gone of [clinics, doctors, visits])
      assert.deepEqual(await column(gone, 'id', { filter: 'id < 200' }), []);
  });

  it('destroyMany takes children before their parents, and counts each', async () => {
    await openClinic(200);
    assert.deepEqual(await visits.destroyMany({ filter: 'clinic_id == 200' }), { count: 20 });
    await clinics.update(200, { head_id: null });
    assert.deepEqual(await doctors.destroyMany({ filter: 'clinic_id == 200' }), { count: 2 });
  });

  it("a shared record's has_one is the tenant's own, whatever other tenants have", async () => {
    await app.system.resource('drug').create({ id: 1 });
    for (const [id, tenant] of ['north', 'south'].entries())
      await app.as({ tenant }).resource('price').create({ id, drug_id: 1, amount: id });

    const drugs = app.as({ tenant: 'south' }).resource('drug');
    assert.deepEqual(await column(drugs, 'id', { sort: ['price.amount'] }), [1]);
    assert.deepEqual(await column(drugs, 'id', { filter: 'price.amount == null' }), []);
    assert.deepEqual(await drugs.aggregate({ groupBy: ['price.amount'] }), [
      { 'price.amount': 1, count: 1 },
    ]);
  });

  it('decimals sum exactly, and a long calculation sorts by all of its text', async () => {
    const drugs = app.system.resource('drug');
    const name = '💊'.repeat(255);
    await drugs.createMany(times(11, (at) => ({ id: 10 + at, name, dose: at ? '0.10' : '0.20' })));
    const tenths = { filter: 'id > 10', values: ['sum(dose)'] };
    assert.deepEqual(await drugs.aggregate(tenths), [{ sum_dose: '1.00' }]);
    const sorted = { filter: 'id in [10, 11]', sort: ['label'] };
    assert.deepEqual(await column(drugs, 'id', sorted), [11, 10]);
  });

  it('an identity that ignores case finds a record by its own value, in any alphabet', async () => {
    const rows = ['İzmir', 'ΒΟΛΟΣ', 'GIEẞEN', '𐐀'].map((name) => ({ name }));
    await towns.createMany(rows);
    await towns.createMany(rows);
    for (const { name } of rows) assert.equal((await towns.get({ name })).name, name);
    assert.equal((await towns.get({ name: 'İZMIR' })).name, 'İzmir');
  });

  it('a foreign key in the input does not make its record a managed parent', async () => {
    const patients = app.as(null).resource('patient');
    const { address_id } = await patients.create({ address: { city: 'Leeds' } });
    const { id } = await patients.create({});
    for (const address of [{ id: address_id, city: 'York' }, address_id, null, { city: 'Hull' }]) {
      await refused(patients.create({ address_id, address }), 'invalid');
      await refused(patients.update(id, { address_id, address }), 'invalid');
    }
    assert.deepEqual(await column(app.system.resource('address'), 'city'), ['Leeds']);
  });

  it('a managed parent and its attribute may both be given if they agree', async () => {
    const [hove, deal] = await Promise.all(
      ['Hove', 'Deal'].map((name) => towns.create({ name, code: name })),
    );
    const { id } = await routes.create({ start_id: 'Hove', start: hove.id });
    // As a form sends it back, with the attribute as it was read.
    assert.equal((await routes.update(id, { start_id: 'Hove', start: deal.id })).start_id, 'Deal');
    const error = await refused(routes.update(id, { start_id: 'Hove', start: deal.id }), 'invalid');
    assert.match(error.message, /start_id and start disagree/);
  });

  it('a managed parent must have the value that is referred to', async () => {
    const { id } = await towns.create({ name: 'Nowhere' });
    assert.deepEqual(faultsOf(await refused(routes.create({ start: id }), 'invalid')), [
      'start invalid',
    ]);
  });

  it('a managed item needs its optimistic lock only if it gives more than its name', async () => {
    const { id } = await towns.create({ name: 'Bath', code: 'BA' });
    const input = { start: id, towns: [{ id }] };
    const route = await routes.create(input);
    await routes.update(route.id, input);
    const renamed = routes.update(route.id, { towns: [{ id, name: 'Spa' }] });
    assert.deepEqual(faultsOf(await refused(renamed, 'required')), ['towns/0/version required']);
    assert.equal((await towns.get(id)).version, null);
  });

  it('a many-to-many joins a record once, however often an upsert meets it', async () => {
    const { id } = await routes.create({});
    const extend = (...names) =>
      routes.update(
        id,
        { towns: names.map((name) => ({ name })) },
        { action: 'extend', include: ['towns'] },
      );
    await extend('Ely', 'ELY');
    const route = await extend('ely', 'Rye');
    assert.deepEqual(route.towns.map(({ name }) => name).sort(), ['Ely', 'Rye']);
  });

  it('a managed item that has its key can change the identity that would match it', async () => {
    const { id } = await towns.create({ name: 'Edo' });
    const route = await routes.create({ towns: ['edo'] });
    await routes.update(route.id, { towns: [{ id, name: 'Tokyo', version: null }] });
    assert.deepEqual(await towns.get(id), { id, name: 'Tokyo', code: null, version: '1' });
    await refused(towns.update(id, { name: 'Edo', version: null }), 'stale');
  });
});
