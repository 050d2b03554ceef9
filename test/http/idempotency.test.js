import assert from 'node:assert/strict';
import { openApp, openFolder } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';

const MANIFESTS = `
kind: app
name: bank
actor: { id: string, tenant: string, roles: { type: array, items: string } }
---
kind: resource
name: payment
multitenancy: { attribute: org }
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: { type: string, required: true }
  amount: { type: integer, min: 1 }
  memo: string
  sealed: { type: boolean, default: false }
relationships:
  labels: { many_to_many: label, through: payment_label }
actions:
  read:
  create:
  update: { changes: [{ manage: labels, mode: replace }] }
  destroy:
  double: { type: update, changes: [{ set: { amount: =amount * 2 } }] }
policies:
  - when: action_type('read')
    forbid_if: sealed
  - authorize_if: actor != null
field_policies:
  - { fields: [memo], authorize_unless: has_role('intern') }
---
kind: resource
name: label
attributes:
  name: { type: string, primary_key: true }
  colour: string
actions:
  read:
  update:
  create: { upsert: primary_key }
policies: open
---
kind: resource
name: payment_label
relationships:
  payment: { belongs_to: payment, primary_key: true, on_delete: cascade }
  label: { belongs_to: label, primary_key: true }
actions: [read, create, destroy]
policies: open
`;

const ANN = { id: 'ann', tenant: 'north' };
const TABLE = '_ashlar_idempotency_keys';

describeOnEachDatabase('Idempotency-Key on writes', (database) => {
  let url, app, http, ann, payments;
  let keys = 0;
  const newKey = () => ({ 'idempotency-key': `key ${++keys}` });
  const countOf = async (memo) =>
    (await payments.read({ filter: 'memo == param.memo', params: { memo } })).records.length;

  before(async () => {
    url = await database.create();
    app = await openApp(database, MANIFESTS, { database: url });
    http = await serve(app);
    ann = http.as(ANN);
    payments = app.asSystem({ tenant: 'north' }).resource('payment');
  });

  it('creates once, and answers a repeat with the first status and the record of today', async () => {
    const key = newKey();
    const first = await ann.post('/api/payments', { amount: 5, memo: 'rent' }, key);
    await payments.update(first.body.data.id, { amount: 6 });
    const again = await ann.post('/api/payments', { memo: 'rent', amount: 5 }, key);
    assert.deepEqual([first.status, again.status], [201, 201]);
    assert.equal(again.headers.get('location'), first.headers.get('location'));
    assert.deepEqual(again.body.data.attributes, { ...first.body.data.attributes, amount: 6 });
    assert.equal(await countOf('rent'), 1);
  });

  it('stores the key of the record, and none of its values', async () => {
    await answered(ann.post('/api/payments', { memo: 'a secret' }, newKey()), 201);
    const rows = await database.query(url, `select * from ${TABLE}`);
    assert.ok(rows.length > 0);
    assert.doesNotMatch(rows.flatMap(Object.values).join(), /secret|key \d|ann|north/);
  });

  it('refuses the same key with other input', async () => {
    const key = newKey();
    await answered(ann.post('/api/payments', { memo: 'first' }, key), 201);
    await refusedWith(ann.post('/api/payments', { memo: 'other' }, key), 409, 'not_unique');
    assert.equal(await countOf('other'), 0);
  });

  it('keeps keys apart by actor, tenant, method and path', async () => {
    const key = newKey();
    const body = { memo: 'apart' };
    const ids = [];
    for (const actor of [ANN, { ...ANN, id: 'bob' }, { ...ANN, tenant: 'south' }]) {
      ids.push((await answered(http.as(actor).post('/api/payments', body, key), 201)).data.id);
    }
    assert.equal(new Set(ids).size, 3);
    await answered(ann.patch(`/api/payments/${ids[0]}`, { amount: 1 }, key));
    await answered(ann.patch(`/api/payments/${ids[1]}`, { amount: 2 }, key));
    await answered(ann.delete(`/api/payments/${ids[1]}`, undefined, key), 204);
    assert.equal(await countOf('apart'), 1);
  });

  it('does not repeat an update, a destroy or a change of linkage', async () => {
    const { id } = await payments.create({ amount: 3 });
    await app.system.resource('label').create({ name: 'red' });
    const [key, path] = [newKey(), `/api/payments/${id}`];
    const label = () =>
      answered(
        ann.post(`${path}/relationships/labels`, { data: [{ type: 'labels', id: 'red' }] }, key),
        204,
      );

    for (let round = 0; round < 2; round++) {
      assert.equal(
        (await answered(ann.post(`${path}/-/double`, {}, key))).data.attributes.amount,
        6,
      );
    }
    await label();
    await payments.update(id, { labels: [] });
    await label();
    assert.deepEqual((await payments.get(id, { include: 'labels' })).labels, []);
    await answered(ann.delete(path, undefined, key), 204);
    await answered(ann.delete(path, undefined, key), 204);
    await refusedWith(ann.delete(path, undefined, newKey()), 404, 'not_found');
  });

  it('remembers whether an upsert created its record', async () => {
    const [creating, matching] = [newKey(), newKey()];
    const statuses = [];
    for (const key of [creating, matching, creating, matching]) {
      statuses.push((await http.post('/api/labels', { name: 'blue' }, key)).status);
    }
    assert.deepEqual(statuses, [201, 200, 201, 200]);
  });

  it('shows a repeat only what the caller may read now, and a hidden record as a missing one', async () => {
    const [key, body] = [newKey(), { amount: 9, memo: 'bonus' }];
    const { id } = (await answered(ann.post('/api/payments', body, key), 201)).data;
    const demoted = http.as({ ...ANN, roles: ['intern'] });
    const { attributes } = (await answered(demoted.post('/api/payments', body, key), 201)).data;
    assert.deepEqual(attributes, { org: 'north', amount: 9, sealed: false });

    await payments.update(id, { sealed: true });
    const hidden = await ann.post('/api/payments', body, key);
    await payments.destroy(id);
    const missing = await ann.post('/api/payments', body, key);
    assert.deepEqual([hidden.status, hidden.body.data.id, hidden.text], [201, id, missing.text]);
    assert.doesNotMatch(hidden.text, /amount/);
    assert.equal(await countOf('bonus'), 0);
  });

  it('does not use up a key on a refused write or a dry run', async () => {
    const key = newKey();
    await refusedWith(ann.post('/api/payments', { amount: 0 }, key), 422, 'invalid');
    await answered(ann.post('/api/payments?dry_run=true', { memo: 'tried' }, key), 204);
    await answered(ann.post('/api/payments', { memo: 'mended' }, key), 201);
    assert.equal(await countOf('mended'), 1);
  });

  it('writes once when repeats arrive together at two replicas', async () => {
    const replica = await openFolder(database, app.model.directory, { database: url });
    const clients = [ann, (await serve(replica)).as(ANN)];
    const key = newKey();
    const answers = await Promise.all(
      Array.from({ length: 12 }, (_, index) =>
        answered(clients[index % 2].post('/api/payments', { memo: 'race' }, key), 201),
      ),
    );
    await replica.close();
    assert.equal(new Set(answers.map(({ data }) => data.id)).size, 1);
    assert.equal(await countOf('race'), 1);
  });

  it('covers a batch of atomic operations as a whole', async () => {
    const { id } = await payments.create({});
    const batch = {
      'atomic:operations': [
        { op: 'add', data: { type: 'payments', lid: 'p', attributes: { memo: 'batch' } } },
        { op: 'update', data: { type: 'payments', lid: 'p', attributes: { amount: 4 } } },
        { op: 'remove', ref: { type: 'payments', id: String(id) } },
      ],
    };
    const key = newKey();
    const [, updated] = (await answered(ann.post('/api/-/operations', batch, key)))[
      'atomic:results'
    ];
    const again = await answered(ann.post('/api/-/operations', batch, key));
    assert.deepEqual(again['atomic:results'], [updated, updated, {}]);
    assert.equal(await countOf('batch'), 1);
  });

  it('covers each mutation of a GraphQL request', async () => {
    const key = newKey();
    const send = (amount) => {
      const query = `mutation {
        a: create_payment(input: { memo: "graph", amount: ${amount} }) { id }
        b: create_payment(input: { memo: "graph" }) { id memo }
      }`;
      return answered(ann.post('/graphql', { query }, key));
    };
    const failed = await send(0);
    const mended = await send(1);
    assert.equal(failed.data.a, null);
    assert.deepEqual(mended.data.b, failed.data.b);
    assert.deepEqual(await send(1), mended);
    assert.equal((await send(2)).errors[0].extensions.code, 'not_unique');
    assert.equal(await countOf('graph'), 2);
  });

  it('forgets a key after a day, and deletes the others that have expired', async () => {
    const key = newKey();
    const pay = (client) => answered(client.post('/api/payments', { memo: 'daily' }, key), 201);
    const age = (hours) =>
      database.query(url, `update ${TABLE} set created_at = created_at - ${hours * 3_600_000}`);
    await pay(ann);
    await age(23);
    await pay(ann);
    assert.equal(await countOf('daily'), 1);
    await age(2);
    await pay(ann);
    assert.equal(await countOf('daily'), 2);

    const restarted = await openFolder(database, app.model.directory, { database: url });
    await pay((await serve(restarted)).as(ANN));
    await restarted.close();
    assert.equal(await countOf('daily'), 2);
    assert.equal((await database.query(url, `select hash from ${TABLE}`)).length, 1);
  });

  it('refuses a key that is empty or too long', async () => {
    for (const key of ['', 'k'.repeat(256)]) {
      const headers = { 'idempotency-key': key };
      await refusedWith(ann.post('/api/payments', { memo: 'odd' }, headers), 400, 'bad_request');
    }
    assert.equal(await countOf('odd'), 0);
  });
});
