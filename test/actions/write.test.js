import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { column, faultsOf, tally, times } from '../support/outcomes.js';

const MANIFESTS = `
kind: resource
name: agent
attributes:
  id: { type: integer, primary_key: true, generated: true }
  email: { type: string, required: true, casing: lower }
  handle: string
identities:
  by_email: { keys: [email], message: has an account already }
  by_handle: { keys: [handle], ignore_case: true }
actions:
  read:
  create:
  update:
  destroy:
policies: open
---
kind: resource
name: ticket
timestamps: true
attributes:
  subject: { type: string, required: true, min_length: 3 }
  status: { type: enum, values: [open, closed], default: open, writable: false }
  priority: { type: integer, default: 3 }
  resolution: { type: text, writable: false }
  phone: string
  email: string
relationships:
  agent: { belongs_to: agent }
actions:
  read:
  create:
  update:
  destroy:
  close:
    type: update
    arguments:
      reason: { type: text, required: true }
      loud: { type: boolean, default: false }
    changes:
      - set: { status: closed, resolution: =arg.reason }
      - set: { resolution: =upper(resolution) }
        when: arg.loud
    validations:
      - { check: "old.status == 'open'", field: status, message: is already closed }
      - present: [phone, email]
        exactly: 1
      - absent: agent_id
        when: priority > 5
policies: open
---
kind: resource
name: item
attributes:
  id: { type: integer, primary_key: true, generated: true }
  sku: { type: string, unique: true }
  barcode: { type: string, unique: true }
  stock: { type: integer, required: true, min: 0, default: 0 }
  version: { type: integer, required: true, default: 1, writable: false }
actions:
  read:
  create:
  update:
  edit: { type: update, accept: [stock], optimistic_lock: version }
  take:
    type: update
    changes:
      - set: { stock: =stock - 1 }
  put: { type: create, accept: all, upsert: sku }
  count_in: { type: create, accept: all, upsert: sku, upsert_fields: [stock] }
  ensure: { type: create, accept: all, upsert: sku, upsert_fields: [] }
policies: open
---
kind: resource
name: oddity
attributes:
  order: { type: integer, primary_key: true }
  group: { type: string, primary_key: true }
  constructor: { type: string, default: 'what?' }
  amount: decimal
  big: bigint
  data: json
  at: datetime
actions:
  read:
  create:
  update:
  destroy:
  put: { type: create, accept: all, upsert: primary_key }
policies: open
---
kind: resource
name: counter
attributes:
  id: { type: integer, primary_key: true, generated: true }
actions: [read, create]
policies: open
`;

describeOnEachDatabase('a write', (database) => {
  let app, agents, tickets, items, oddities;

  before(async () => {
    app = await openApp(database, MANIFESTS);
    const names = ['agent', 'ticket', 'item', 'oddity'];
    [agents, tickets, items, oddities] = names.map((name) => app.as({ id: 'a' }).resource(name));
  });

  describe('its input', () => {
    it('is cast, filled with defaults and given a v7 key', async () => {
      const ticket = await tickets.create({ subject: ' Printer ', phone: undefined });
      assert.match(ticket.id, /^[0-9a-f]{8}-[0-9a-f]{4}-7/);
      assert.deepEqual([ticket.subject, ticket.status, ticket.priority], ['Printer', 'open', 3]);
      assert.deepEqual(await tickets.get(ticket.id), ticket);
    });

    it('beats a default with an explicit null', async () => {
      assert.equal((await tickets.create({ subject: 'abc', priority: null })).priority, null);
    });

    it('has all its mistakes reported together', async () => {
      const input = { subjet: 'x', status: 'closed', priority: 1.5 };
      const error = await refused(tickets.create(input), 'no_such_input');
      const faults = ['subjet no_such_input', 'status no_such_input', 'priority invalid'];
      assert.deepEqual(faultsOf(error), [...faults, 'subject required']);
      assert.match(error.errors[0].hint, /did you mean "subject".*priority, phone/);
    });

    it('must be an object, and has no way to the prototype', async () => {
      for (const input of [null, 'text', [1]]) await refused(tickets.create(input), 'bad_request');
      const input = JSON.parse('{"subject": "abc", "__proto__": {"x": 1}, "toString": 1}');
      const error = await refused(tickets.create(input), 'no_such_input');
      assert.deepEqual(faultsOf(error), ['__proto__ no_such_input', 'toString no_such_input']);
    });

    it('may be empty, for a record that is only its key', async () => {
      const counters = app.system.resource('counter');
      assert.deepEqual(await counters.create(), { id: 1 });
      await counters.createMany([{}, {}]);
      assert.deepEqual(await column(counters, 'id'), [1, 2, 3]);
    });

    it('is stored as it is, through create and update', async () => {
      const key = { order: 1, group: "a?'\\" };
      assert.equal((await oddities.create(key)).constructor, 'what?');
      const at = '1960-03-01T08:00:00.123Z';
      for (const data of [[1, 2], '123', 'null', { a: '?' }]) {
        const values = { amount: '9999999999999999.99', big: '9007199254740993', at, data };
        const expected = { ...key, ...values, constructor: "$1 ? ' \\ 🦆" };
        await oddities.update(key, { ...values, constructor: expected.constructor });
        assert.deepEqual(await oddities.get(key), expected);
      }
      await refused(oddities.update(key, { constructor: 'a\0' }), 'invalid');
      await refused(oddities.update(key, { order: 2 }), 'no_such_input');
      await oddities.destroy(key);
      await refused(oddities.get(key), 'not_found');
    });
  });

  describe('its changes and validations', () => {
    const close = (id, input) => tickets.update(id, input, { action: 'close' });

    it('run in order, each under its condition', async () => {
      const [quiet, loud] = await Promise.all(
        times(2, () => tickets.create({ subject: 'abc', phone: '1' })),
      );
      assert.equal((await close(quiet.id, { reason: 'done' })).resolution, 'done');
      assert.equal((await close(loud.id, { reason: 'done', loud: 'true' })).resolution, 'DONE');
      assert.deepEqual(faultsOf(await refused(close(loud.id, {}), 'required')), [
        'reason required',
      ]);
    });

    it('report every failure, and change nothing', async () => {
      const agent = await agents.create({ email: 'busy@x' });
      const { id } = await tickets.create({ subject: 'abc', phone: '1' });
      await close(id, { reason: 'first' });
      await tickets.update(id, { email: 'e', priority: 9, agent_id: agent.id });
      const error = await refused(close(id, { reason: 'second' }), 'invalid');
      assert.deepEqual(
        error.errors.map(({ message }) => message),
        [
          'is already closed',
          'exactly 1 of phone, email must be present',
          'agent_id must be absent',
        ],
      );
      assert.equal((await tickets.get(id)).resolution, 'first');
    });

    it('leave the timestamp alone if nothing changes', async () => {
      const ticket = await tickets.create({ subject: 'Same' });
      while (new Date().toISOString() <= ticket.updated_at) await tickets.get(ticket.id);
      assert.deepEqual(await tickets.update(ticket.id, { subject: ' Same' }), ticket);
      const changed = await tickets.update(ticket.id, { subject: 'Other' });
      assert.ok(changed.updated_at > ticket.updated_at);
      assert.equal(changed.created_at, ticket.created_at);
    });
  });

  describe('against the constraints', () => {
    it('names the identity that is taken', async () => {
      const { id } = await agents.create({ email: 'free@x' });
      await agents.create({ email: 'taken@x', handle: 'Ann' });
      const error = await refused(agents.create({ email: 'TAKEN@x' }), 'not_unique');
      const expected = { code: 'not_unique', message: 'has an account already', field: 'email' };
      assert.deepEqual(error.errors, [expected]);
      const other = await refused(agents.update(id, { handle: 'aNN' }), 'not_unique');
      assert.deepEqual(faultsOf(other), ['handle not_unique']);
    });

    it('needs the parent, and keeps one that has children', async () => {
      const error = await refused(tickets.create({ subject: 'abc', agent_id: 9999 }), 'invalid');
      assert.deepEqual(faultsOf(error), ['agent_id invalid']);
      const agent = await agents.create({ email: 'parent@x' });
      const ticket = await tickets.create({ subject: 'abc', agent_id: agent.id });
      await refused(agents.destroy(agent.id), 'still_referenced');
      await tickets.destroy(ticket.id);
      await agents.destroy(agent.id);
      for (const id of [agent.id, 'x']) await refused(agents.update(id, {}), 'not_found');
    });

    it('names the key that is taken', async () => {
      const key = { order: 3, group: 'twice' };
      await oddities.create(key);
      const error = await refused(oddities.create(key), 'not_unique');
      assert.equal(error.message, 'this combination of order and group is already taken');
    });

    it('lets a transaction go on after a caught not_unique', async () => {
      await app.system.transaction(async (session) => {
        const inside = session.resource('agent');
        await inside.create({ email: 'one@tx' });
        await refused(inside.create({ email: 'one@tx' }), 'not_unique');
        await inside.create({ email: 'two@tx' });
      });
      const filter = "ends_with(email, '@tx')";
      assert.deepEqual(await column(agents, 'email', { filter }), ['one@tx', 'two@tx']);
    });
  });

  describe('among others at once', () => {
    it('takes no more stock than there is', async () => {
      const { id } = await items.create({ stock: 20 });
      const takes = times(50, () => items.update(id, {}, { action: 'take' }));
      assert.deepEqual(await tally(takes), { ok: 20, invalid: 30 });
      assert.equal((await items.get(id)).stock, 0);
    });

    it('gives a unique value to one of them', async () => {
      const creates = times(20, () => items.create({ sku: 'only' }));
      assert.deepEqual(await tally(creates), { ok: 1, not_unique: 19 });
    });

    it('wins under an optimistic lock only with the version that is stored', async () => {
      const { id } = await items.create({});
      const edit = (input) => items.update(id, input, { action: 'edit' });
      await refused(edit({ stock: 1 }), 'required');
      const edits = times(5, (index) => edit({ stock: index + 1, version: 1 }));
      assert.deepEqual(await tally(edits), { ok: 1, stale: 4 });
      const { stock, version } = await items.get(id);
      assert.equal(version, 2);
      assert.equal((await edit({ stock, version })).version, 2);
    });

    it('succeeds as an upsert, whoever comes first', async () => {
      const put = (stock) => items.create({ sku: 'raced', stock }, { action: 'put' });
      const records = await Promise.all(times(20, put));
      assert.equal(new Set(records.map(({ id }) => id)).size, 1);
    });
  });

  describe('as an upsert', () => {
    it('updates only what was given, or just the upsert_fields', async () => {
      const first = await items.create({ sku: 'u', barcode: '1', stock: 5 }, { action: 'put' });
      const upsert = (action, input) => items.create({ sku: 'u', ...input }, { action });
      assert.deepEqual(await upsert('put', { barcode: '2' }), { ...first, barcode: '2' });
      const counted = await upsert('count_in', { barcode: '3', stock: 9 });
      assert.deepEqual(counted, { ...first, barcode: '2', stock: 9 });
      assert.deepEqual(await upsert('ensure', { stock: 1 }), counted);
    });

    it('is refused if it collides on another identity', async () => {
      const held = await items.create({ sku: 'held', barcode: 'shared' });
      const upsert = items.create({ sku: 'new', barcode: 'shared', stock: 7 }, { action: 'put' });
      assert.deepEqual(faultsOf(await refused(upsert, 'not_unique')), ['barcode not_unique']);
      assert.deepEqual(await items.get(held.id), held);
    });

    it('matches on a composite key, and never on null', async () => {
      const key = { order: 7, group: 'g' };
      await oddities.create({ ...key, amount: 1 }, { action: 'put' });
      assert.equal(
        (await oddities.create({ ...key, amount: 2 }, { action: 'put' })).amount,
        '2.00',
      );
      const first = await items.create({}, { action: 'put' });
      assert.notEqual((await items.create({}, { action: 'put' })).id, first.id);
    });
  });

  describe('as a dry run', () => {
    it('fails as the write would, keeps nothing, and uses up no key', async () => {
      const { id } = await items.create({ sku: 'there', stock: 1 });
      await refused(items.validate({ sku: 'there' }), 'not_unique');
      await refused(items.validate({ stock: -1 }, { id }), 'invalid');
      await items.validate({ sku: 'not kept' });
      await items.validate({}, { id, action: 'take' });
      assert.equal((await items.get(id)).stock, 1);
      assert.equal((await items.create({ sku: 'not kept' })).id, id + 1);
    });
  });
});
