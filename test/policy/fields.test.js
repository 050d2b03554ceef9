import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';

const MANIFESTS = `
kind: app
name: fields
actor: { id: integer }
---
kind: resource
name: office
attributes:
  id: { type: integer, primary_key: true }
  code: { type: string, private: true, default: door }
relationships:
  workers: { has_many: worker }
  lockers: { has_many: locker }
aggregates:
  payroll: { sum: workers.salary }
  full_payroll: { sum: workers.salary, authorize: false }
actions: [read, create]
policies: open
private_fields: show
field_policies:
  - fields: [lockers]
    authorize_if: actor.id == 1
---
kind: resource
name: locker
relationships:
  office: { belongs_to: office }
actions: [read, create]
policies: open
---
kind: resource
name: worker
attributes:
  id: { type: integer, primary_key: true }
  name: string
  email: { type: string, unique: true }
  salary: { type: integer, required: true }
  pin: { type: string, private: true, default: '1234' }
relationships:
  office: { belongs_to: office }
  mentor: { belongs_to: worker }
  pupils: { has_many: worker, inverse: mentor }
calculations:
  yearly: salary * 12
  mail_slug: slugify(email)
  coded: { run: ./code.js#salaries, type: integer, needs: [salary] }
actions: [read, create, update]
policies: open
private_fields: include
field_policies:
  - fields: [email, salary, mentor, pin]
    authorize_if: id == actor.id
  - fields: [name]
    forbid_if: name == 'Hidden'
`;

describeOnEachDatabase('field policies', (database) => {
  let app, workers, offices;
  before(async () => {
    const code = 'export const salaries = (workers) => workers.map((w) => w.salary);';
    app = await openApp(database, { 'app.yaml': MANIFESTS, 'code.js': code });
    await app.system.resource('office').create({ id: 1 });
    await app.system.resource('locker').create({ office_id: 1 });
    for (const worker of [
      { id: 1, name: 'First', email: 'z@example.com', salary: Number.MAX_SAFE_INTEGER - 100 },
      { id: 2, name: 'Second', email: 'm@example.com', salary: 20, mentor_id: 1 },
      { id: 3, name: 'Hidden', email: 'a@example.com', salary: 30, mentor_id: 1 },
    ]) {
      await app.system.resource('worker').create({ ...worker, office_id: 1 });
    }
    [workers, offices] = ['worker', 'office'].map((name) => app.as({ id: 2 }).resource(name));
  });
  const found = async (options) => (await workers.read(options)).records.map(({ id }) => id);

  it('leaves a hidden field out, record by record', async () => {
    const [first, second, third] = (await workers.read()).records;
    assert.deepEqual(first, { id: 1, name: 'First', office_id: 1 });
    assert.deepEqual([second.salary, second.mentor_id, second.pin], [20, 1, '1234']);
    assert.deepEqual(third, { id: 3, office_id: 1 });
  });

  it('does so in an include and in the result of a write', async () => {
    const { mentor } = await workers.get(2, { include: 'mentor' });
    assert.deepEqual(mentor, { id: 1, name: 'First', office_id: 1 });
    assert.deepEqual(await workers.update(1, { name: 'First' }), mentor);
  });

  it('shows a filter, a sort, a cursor and a look-up only null', async () => {
    assert.deepEqual(await found({ filter: "contains(email, '@')" }), [2]);
    assert.deepEqual(await found({ filter: 'salary == null' }), [1, 3]);
    assert.deepEqual(await found({ filter: 'mentor.salary > 0' }), []);
    assert.deepEqual(await found({ sort: 'email' }), [2, 1, 3]);
    const { next } = await workers.read({ sort: '-email', limit: 1 });
    assert.doesNotMatch(Buffer.from(next, 'base64url').toString(), /example/);
    assert.deepEqual(await found({ sort: '-email', after: next }), [3, 2]);
    await refused(workers.get({ email: 'z@example.com' }), 'not_found');
  });

  it('shows sums, groups and calculations only null', async () => {
    const office = await offices.get(1, { load: ['payroll', 'full_payroll'] });
    assert.deepEqual([office.payroll, office.full_payroll], [20, Number.MAX_SAFE_INTEGER - 50]);
    assert.deepEqual(await workers.aggregate({ groupBy: 'email', values: 'count(),max(salary)' }), [
      { email: 'm@example.com', count: 1, max_salary: 20 },
      { email: null, count: 2, max_salary: null },
    ]);
    const load = ['yearly', 'mail_slug', 'coded'];
    const { records } = await workers.read({ load, limit: 2 });
    assert.deepEqual(
      records.map((record) => load.map((name) => record[name])),
      [
        [null, null, null],
        [240, 'm-example-com', 20],
      ],
    );
  });

  it('hides a belongs_to with its attribute, and that record from the inverse', async () => {
    assert.equal('mentor' in (await workers.get(3, { include: 'mentor' })), false);
    const { pupils } = await workers.get(1, { include: 'pupils' });
    assert.deepEqual(
      pupils.map(({ id }) => id),
      [2],
    );
    assert.deepEqual(await found({ filter: 'count(pupils) == 1' }), [1]);
  });

  it('empties another relationship that an entry names', async () => {
    const lockers = async (id) =>
      (await app.as({ id }).resource('office').get(1, { include: 'lockers' })).lockers.length;
    assert.deepEqual([await lockers(1), await lockers(2)], [1, 0]);
    assert.deepEqual((await offices.read({ filter: 'exists(lockers)' })).records, []);
  });

  it('shows private attributes where private_fields says so', async () => {
    assert.equal((await offices.get(1)).code, 'door');
  });
});
