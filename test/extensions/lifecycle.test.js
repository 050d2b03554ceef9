import assert from 'node:assert/strict';
import { archive } from '#runtime/extensions/archive/archive.js';
import { stateMachine } from '#runtime/extensions/state-machine/state-machine.js';
import { timestamps } from '#runtime/extensions/timestamps/timestamps.js';
import { checkExtension } from '#runtime/registry/check-extension.js';
import { openApp, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { assertMistake } from '../support/loading.js';

const APP = `
kind: resource
name: queue
relationships: { tickets: { has_many: ticket } }
aggregates: { size: { count: tickets } }
actions: [read, create]
policies: open
---
kind: resource
name: ticket
timestamps: true
archive: { except: purge }
state_machine:
  attribute: status
  initial: open
  transitions:
    hold: { from: open, to: on hold }
    close: { from: [open, on hold], to: closed }
    reopen: { to: open }
attributes: { subject: { type: string, unique: true } }
relationships: { queue: { belongs_to: queue } }
actions:
  read:
  create:
  update:
  destroy:
  put: { type: create, accept: subject, upsert: subject }
  everything: { type: read, archived: true }
  restore: { type: update, read: everything, changes: { set: { archived_at: null } } }
  purge: { type: destroy, read: everything }
  hold: { type: update }
  close: { type: update }
  reopen: { type: update }
policies: open
`;

describeOnEachDatabase('timestamps, archive and state_machine', (database) => {
  let tickets, queues;
  before(async () => {
    const session = (await openApp(database, APP)).as({ id: 'a' });
    [tickets, queues] = [session.resource('ticket'), session.resource('queue')];
  });
  const tickAfter = (instant) => eventually(() => new Date().toISOString() > instant);

  it('stamps a record when it is made, and when it really changes', async () => {
    const made = await tickets.create({ subject: 'stamped' });
    assert.equal(made.created_at, made.updated_at);
    await tickAfter(made.updated_at);
    assert.equal(
      (await tickets.update(made.id, { subject: 'stamped' })).updated_at,
      made.updated_at,
    );
    const changed = await tickets.update(made.id, { subject: 'stamped again' });
    assert.ok(changed.updated_at > made.updated_at);
    assert.equal(changed.created_at, made.created_at);
  });

  it('takes none of their attributes as input', async () => {
    for (const name of ['created_at', 'updated_at', 'archived_at', 'status']) {
      await refused(tickets.create({ [name]: null }), 'no_such_input');
    }
  });

  it('hides an archived record on every path but an archived read', async () => {
    const queue = await queues.create({});
    const { id, updated_at: before } = await tickets.create({
      subject: 'gone',
      queue_id: queue.id,
    });
    await tickAfter(before);
    await tickets.destroy(id);
    await refused(tickets.get(id), 'not_found');
    await refused(tickets.update(id, { subject: 'back' }), 'not_found');
    await refused(tickets.destroy(id), 'not_found');
    await refused(tickets.create({ subject: 'gone' }, { action: 'put' }), 'forbidden');
    assert.deepEqual(await queues.get(queue.id, { include: 'tickets', load: 'size' }), {
      id: queue.id,
      tickets: [],
      size: 0,
    });
    assert.deepEqual(
      (await queues.read({ filter: "exists(tickets, subject == 'gone')" })).records,
      [],
    );
    const kept = await tickets.get(id, { action: 'everything' });
    assert.ok(kept.archived_at > before);
    assert.equal(kept.updated_at, kept.archived_at);
  });

  it('archives in bulk, restores, and deletes where an action is excepted', async () => {
    const { id } = await tickets.create({ subject: 'bulk' });
    assert.deepEqual(await tickets.destroyMany({ filter: "subject == 'bulk'" }), { count: 1 });
    await tickets.update(id, {}, { action: 'restore' });
    assert.equal((await tickets.get(id)).archived_at, null);
    await tickets.destroy(id, { action: 'purge' });
    await refused(tickets.get(id, { action: 'everything' }), 'not_found');
  });

  it('moves between states only as the transitions allow', async () => {
    const { id, status } = await tickets.create({});
    const move = async (action) => (await tickets.update(id, {}, { action })).status;
    assert.deepEqual(
      [status, await move('hold'), await move('close')],
      ['open', 'on hold', 'closed'],
    );
    const { errors } = await refused(move('close'), 'invalid');
    assert.equal(errors[0].field, 'status');
    assert.match(errors[0].message, /must be open or on hold to close/);
    assert.equal(await move('reopen'), 'open');
  });

  it('lets one of several racing transitions through', async () => {
    const { id } = await tickets.create({});
    const race = Array.from({ length: 5 }, () => tickets.update(id, {}, { action: 'close' }));
    const outcomes = (await Promise.allSettled(race)).map(({ reason }) => reason?.code ?? 'done');
    assert.deepEqual(outcomes.sort(), ['done', 'invalid', 'invalid', 'invalid', 'invalid']);
  });
});

describe('timestamps, archive and state_machine as extensions', () => {
  it("have nothing that a user's extension may not have", () => {
    for (const each of [timestamps, archive, stateMachine])
      assert.equal(checkExtension(each), each);
  });

  it('take a state whose name has quotes and a backslash', async () => {
    const odd = `it's "new" \\`;
    const transitions = { close: { from: [odd], to: 'closed' } };
    const door = { kind: 'resource', name: 'door', policies: 'open' };
    const actions = { read: {}, create: {}, close: { type: 'update' } };
    const files = {
      'door.json': { ...door, actions, state_machine: { initial: odd, transitions } },
    };
    const doors = (await openApp(undefined, files, { database: 'memory' })).system.resource('door');
    const { id } = await doors.create();
    assert.equal((await doors.update(id, {}, { action: 'close' })).state, 'closed');
    await refused(doors.update(id, {}, { action: 'close' }), 'invalid');
  });
});

describe('mistakes with timestamps, archive and state_machine', () => {
  const machine = (keys) => `state_machine: { initial: open, ${keys} }\n`;
  const mistakes = [
    ['timestamps: true\nattributes: { created_at: date }', 'date', /must be a datetime/],
    ['timestamps: { created: at, updated: at }', 'at', /two names/],
    ['actions: { read: { archived: true } }', 'true', /archives nothing/],
    [
      'archive: { except: prge }\nactions: { read: {}, purge: { type: destroy } }',
      'prge',
      /"purge"/,
    ],
    [
      `${machine('transitions: { destroy: { to: shut } }')}actions: [read, destroy]`,
      'destroy',
      /is no update action/,
    ],
    [
      `${machine('attribute: s')}attributes: { s: { type: enum, values: opened } }`,
      'open',
      /no value "open"/,
    ],
    [
      `${machine('')}actions: { read: {}, update: { changes: { set: { state: open } } } }`,
      'open',
      /only a transition/,
    ],
    [`${machine('')}changes: { set: { state: =old.state } }`, '=old.state', /only a transition/],
    [`${machine('')}actions: { read: {}, update: { accept: state } }`, 'state', /not writable/],
  ];
  for (const [text, marked, words] of mistakes) {
    it(text.replaceAll('\n', ' '), () =>
      assertMistake(`kind: resource\nname: ticket\n${text}`, marked, words),
    );
  }
});
