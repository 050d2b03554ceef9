import assert from 'node:assert/strict';
import { Iter } from 'ashlar/iter';
import { openApp, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { HELPDESK } from './helpdesk.js';

describeOnEachDatabase('sessions', (database) => {
  let app, tickets;
  const subjects = async (session = app.system) =>
    (await session.resource('ticket').read({ sort: 'subject' })).records.map((t) => t.subject);

  before(async () => {
    app = await openApp(database, HELPDESK);
    tickets = app.system.resource('ticket');
  });
  beforeEach(() => tickets.destroyMany({ filter: 'true' }));

  it('obey policies as an actor, and skip them as the system', async () => {
    await tickets.createMany([
      { subject: 'mine', owner_id: 1 },
      { subject: 'theirs', owner_id: 2 },
    ]);
    assert.deepEqual(await subjects(), ['mine', 'theirs']);
    assert.deepEqual(await subjects(app.as({ id: '1' })), ['mine']);
    assert.deepEqual(await subjects(app.as(null)), []);
    assert.equal((await subjects(app.as({ roles: ['admin'] }))).length, 2);
    assert.equal((await subjects(app.as(null, { context: { override: true } }))).length, 2);
  });

  it('give plain records and pages', async () => {
    const { id } = await tickets.create({ subject: 'a' });
    await tickets.create({ subject: 'b' });
    const record = { id, subject: 'a', status: 'open', owner_id: null, note: null };
    assert.deepEqual(await tickets.get({ subject: 'a' }), record);
    const first = await tickets.read({ limit: 1, count: true, after: null });
    assert.deepEqual(first, { records: [record], next: first.next, previous: null, total: 2 });
    const second = await tickets.read({ limit: 1, after: first.next, select: 'subject' });
    assert.deepEqual(second.records, [{ id: id + 1, subject: 'b' }]);
    assert.equal(second.next, null);
  });

  it('reach every kind of action', async () => {
    const { id } = await tickets.create({ subject: 'a' });
    assert.equal((await tickets.update(id, { reason: 'x' }, { action: 'close' })).note, 'x');
    assert.equal(await tickets.call('greet', { name: 'you' }), 'Hello, you');
    assert.equal(await tickets.validate({ subject: 'b' }), undefined);
    await refused(tickets.validate({ subject: 'a' }), 'not_unique');
    await refused(tickets.validate({}, { id, action: 'close' }), 'required');
    const matching = { filter: 'id == param.id', params: { id } };
    assert.deepEqual(await tickets.updateMany(matching, { owner_id: 5 }), { count: 1 });
    assert.deepEqual(await tickets.aggregate({ groupBy: 'owner_id', values: 'count()' }), [
      { owner_id: 5, count: 1 },
    ]);
    assert.equal(await tickets.destroy(id), undefined);
    assert.deepEqual(await subjects(), []);
  });

  it('stream across batches', async () => {
    await tickets.createMany(Iter.range(0, 1005).map((n) => ({ subject: `s${n}`, owner_id: n })));
    const owners = tickets.stream({ sort: '-owner_id' }).map((ticket) => ticket.owner_id);
    assert.deepEqual(await owners.takeChunk(2), [1004, 1003]);
    assert.equal(await owners.count(), 1003);
  });

  it('commit a transaction whole, or not at all', async () => {
    const result = await app.system.transaction(async (tx) => {
      await tx.resource('ticket').create({ subject: 'kept' });
      const inner = tx.transaction(async (savepoint) => {
        await savepoint.resource('ticket').create({ subject: 'undone' });
        throw new Error('no');
      });
      await assert.rejects(inner, /no/);
      await refused(tx.resource('ticket').create({ subject: 'kept' }), 'not_unique');
      assert.deepEqual(await subjects(), []);
      return subjects(tx);
    });
    assert.deepEqual(result, ['kept']);
    const failing = app.system.transaction(async (tx) => {
      await tx.resource('ticket').create({ subject: 'lost' });
      throw new Error('mine');
    });
    await assert.rejects(failing, /mine/);
    assert.deepEqual(await subjects(), ['kept']);
  });

  it('keep apart the calls that one transaction makes at once', async () => {
    const outcomes = await app.system.transaction((tx) =>
      Promise.allSettled(
        ['a', 'a', 'b', 'b', 'c'].map((subject) => tx.resource('ticket').create({ subject })),
      ),
    );
    assert.equal(outcomes.filter(({ status }) => status === 'fulfilled').length, 3);
    assert.deepEqual(await subjects(), ['a', 'b', 'c']);
  });

  it("keep the actor's policies in a transaction, and refuse its session afterwards", async () => {
    const late = await app.as({ id: 1 }).transaction(async (tx) => {
      await refused(tx.resource('ticket').create({ subject: 'x', owner_id: 2 }), 'forbidden');
      return tx.resource('ticket');
    });
    const error = await refused(late.create({ subject: 'late', owner_id: 1 }), 'bad_request');
    assert.match(error.message, /has ended/);
  });

  it("offer a domain's functions", async () => {
    const support = app.system.domain('support');
    const { id } = await support.open_ticket('printer', { owner_id: 7 });
    await support.open_ticket('screen');
    assert.equal((await support.get_ticket(id)).shout, 'PRINTER');
    assert.equal((await support.ticket_of(7)).id, id);
    assert.equal((await support.get_open_ticket(id)).id, id);
    assert.equal((await support.tickets_about('rint')).length, 1);
    assert.equal((await support.close_ticket(id, 'mended')).note, 'mended');
    assert.deepEqual(await support.closed_tickets(), [await tickets.get(id)]);
    await refused(support.get_open_ticket(id), 'not_found');
    await refused(app.as({ id: 8 }).domain('support').get_ticket(id), 'not_found');
    await support.open_ticket('keyboard', { owner_id: 7 });
    await refused(support.ticket_of(7), 'invalid_query');
    await support.drop_ticket(id);
    await refused(support.get_ticket(id), 'not_found');
    assert.equal(await support.greet('you'), 'Hello, you');
  });

  it('tell listeners of records after the commit, whatever another listener does', async () => {
    const heard = [];
    onCleanup(app.on('record:created', () => Promise.reject(new Error('faulty'))));
    const leave = app.on('record:created', ({ record }) => heard.push(record.subject));
    await app.system.transaction(async (tx) => {
      await tx.resource('ticket').create({ subject: 'a' });
      assert.deepEqual(heard, []);
    });
    leave();
    await tickets.create({ subject: 'b' });
    assert.deepEqual(heard, ['a']);
  });

  it('tell listeners how each action ended, from code and over HTTP', async () => {
    const heard = [];
    onCleanup(app.on('action:stop', (event) => heard.push(event)));
    const server = await app.listen({ port: 0 });
    onCleanup(server.close);
    await refused(app.as({ id: 1 }).resource('ticket').create({ subject: 'a' }), 'forbidden');
    await refused(tickets.read({ action: 'made_up' }), 'not_found');
    await (await fetch(`${server.url}/api/tickets`)).text();
    assert.deepEqual(
      heard.map(({ resource, action, actor, outcome }) => [resource, action, actor?.id, outcome]),
      [
        ['ticket', 'create', 1, 'forbidden'],
        ['ticket', 'read', undefined, 'ok'],
      ],
    );
    assert.ok(heard.every(({ duration }) => duration > 0));
  });
});
