import assert from 'node:assert/strict';
import { openRuntime } from '#runtime/app/open-runtime.js';
import { lastTickBetween, nextTick } from '#runtime/reactor/cron.js';
import { parseDuration } from '#runtime/values/duration.js';
import { openApp, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { mistakesOf } from '../support/loading.js';
import { ended, note, openReactors, reactorFiles, setEnv } from '../support/reactors.js';
import { outliveKill, workOn } from './limited-workers.js';

const APP = {
  'app.json': { kind: 'app', name: 'desk', actor: { id: 'string', tenant: 'string' } },
};

const REACTORS = {
  sync: `
    inputs: { key: string, level: integer }
    policies: open
    concurrency: { key: =input.key, limit: 1 }
    priority: =input.level
    steps: { go: { await: go } }`,
  digest: `
    inputs: { key: string }
    debounce: { key: =input.key, wait: 1h }
    steps: { done: { collect: 1 } }`,
  soon: `
    debounce: { wait: 1ms }
    concurrency: { limit: 1 }
    steps: { done: { collect: 1 } }`,
  timed: `
    inputs: { at: datetime, limit: string }
    timeout: =input.limit
    steps: { nap: { sleep_until: =input.at } }`,
  patient: `
    inputs: { limit: string }
    steps: { go: { await: go, timeout: =input.limit, max_retries: "=env('QUEUES_RETRIES')", backoff: { initial: 0ms } } }`,
};

describeOnEachDatabase('runs in queues', (database) => {
  let app;
  const start = (input, session = app.system) => session.run('sync', input, { detach: true });
  const statusOf = async ({ id }) => (await app.runs.get(id)).status;
  const begun = (run) => eventually(async () => (await statusOf(run)) === 'waiting');

  before(async () => {
    setEnv('QUEUES_RETRIES', '2');
    app = await openReactors(database, REACTORS, APP);
  });

  it('hands a place on by priority, and then to the oldest', async () => {
    const holder = ended(await app.system.run('sync', { key: 'a' }), 'waiting');
    const queued = [];
    for (const level of [-1, 0, 0, 5, 9]) queued.push(await start({ key: 'a', level }));
    const [low, older, newer, high, dropped] = queued;
    assert.equal((await app.runs.get(older.id)).waiting_for[0].kind, 'turn');
    ended(await app.runs.cancel(dropped.id), 'cancelled');
    await app.runs.cancel(holder.id);
    const order = [high, older, newer, low];
    for (const [at, run] of order.entries()) {
      await begun(run);
      for (const later of order.slice(at + 1)) assert.equal(await statusOf(later), 'pending');
      ended(await app.runs.signal(run.id, 'go'), 'succeeded');
    }
  });

  it('keeps keys and tenants apart', async () => {
    const sessions = ['north', 'south'].map((tenant) => app.as({ id: 'ada', tenant }));
    for (const session of sessions)
      for (const key of ['b', 'c']) ended(await session.run('sync', { key }), 'waiting');
    await refused(start({ level: 2_000_000 }), 'invalid');
  });

  it('lets a later start replace the run that waits', async () => {
    const runs = [];
    for (const key of ['a', 'b', 'a']) runs.push(await app.system.run('digest', { key }));
    assert.deepEqual(await Promise.all(runs.map(statusOf)), ['cancelled', 'pending', 'pending']);
    assert.equal(
      Date.parse(runs[2].waiting_for[0].until) - Date.parse(runs[2].created_at),
      3_600_000,
    );
    ended(await app.system.run('soon'), 'succeeded');
  });

  it('sleeps until a time, within a timeout that is computed', async () => {
    ended(await app.system.run('timed', { at: '2020-01-01T00:00:00Z' }), 'succeeded');
    const at = '2999-01-01T00:00:00.000Z';
    assert.equal((await app.system.run('timed', { at, limit: '1h30m' })).waiting_for[0].until, at);
    assert.equal((await app.system.run('timed', { at, limit: '5ms' })).errors[0].code, 'timeout');
    assert.match(
      (await app.system.run('timed', { at, limit: 'soon' })).errors[0].message,
      /takes a duration/,
    );
    const patient = await app.system.run('patient', { limit: '1ms' });
    await eventually(async () => (await statusOf(patient)) === 'failed');
    assert.equal((await app.runs.get(patient.id)).steps[0].attempts, 3);
  });

  it('takes tenants in turn, and the highest priority first', async () => {
    const job = `
    inputs: { text: string, level: integer }
    policies: open
    priority: =input.level
    steps: { log: { ${note('=input.text')} } }`;
    const url = await database.create();
    const idle = await openReactors(database, { job }, APP, { database: url, worker: false });
    for (const [tenant, level] of [
      ['a', 0],
      ['a', 0],
      ['a', 0],
      ['a', 0],
      ['a', 7],
      ['b', -3],
    ]) {
      await idle
        .as({ id: 'ada', tenant })
        .run('job', { text: tenant + level, level }, { detach: true });
    }
    await workOn(url, reactorFiles({ job }, APP), 1);
    const notes = await eventually(async () => {
      const { records } = await idle.system.resource('note').read();
      return records.length === 6 && records.map(({ text }) => text);
    });
    assert.deepEqual(notes.slice(0, 2).sort(), ['a7', 'b-3']);
  });
});

describe('a concurrency limit on three workers', () => outliveKill(databases.at(-1), 12));

describeOnEachDatabase('work that workers do by the clock', (database) => {
  const TICKET = `
kind: resource
name: ticket
attributes:
  org: string
  status: { type: enum, values: [open, late], default: open }
  due_at: datetime
  bumps: { type: integer, default: 0, max: 5 }
  seen_in: string
multitenancy: { attribute: org }
archive: true
policies: open
actions:
  read: { type: read }
  create: { type: create, accept: [due_at, bumps] }
  destroy: { type: destroy }
  escalate: { type: update, changes: [{ set: { status: late, bumps: =bumps + 1, seen_in: =tenant } }] }
triggers:
  late: { when: "status == 'open' and due_at < now()", action: escalate, every: 100ms }
  purge: { when: "bumps == 3", action: destroy, every: 100ms }`;
  const reactors = {
    yearly: `
    schedule: { cron: 0 8 1 1 *, timezone: Europe/Berlin, catch_up: true }
    steps: { done: { collect: 1 } }`,
    brief: `
    keep: 1ms
    steps: { go: { await: go } }`,
  };
  let app, url, tickets;

  before(async () => {
    url = await database.create();
    const files = reactorFiles(reactors, { ...APP, 'ticket.yaml': TICKET });
    app = await openApp(database, files, { database: url, worker: false });
    tickets = (tenant) => app.as({ id: 'ada', tenant }).resource('ticket');
    await database.query(
      url,
      `insert into _ashlar_meta values ('tick:yearly', '0001577836800000')`,
    );
    const past = '2020-01-01T00:00:00Z';
    for (const bumps of [5, 0, 3])
      await tickets('north').create({ due_at: bumps === 3 ? null : past, bumps });
    for (const due_at of [past, '2999-01-01T00:00:00Z']) await tickets('south').create({ due_at });
    await app.system.run('brief');
    await app.runs.cancel((await app.system.run('brief')).id);
    for (let worker = 0; worker < 2; worker++) await openApp(database, files, { database: url });
  });

  it("runs a trigger once on each record, in the record's tenant, past one that fails", async () => {
    const states = async (tenant) =>
      (await tickets(tenant).read()).records.map(
        (each) => `${each.status} ${each.bumps} ${each.seen_in}`,
      );
    await eventually(async () => (await states('north')).join() === 'open 5 null,late 1 north');
    await eventually(async () => (await states('south')).join() === 'late 1 south,open 0 null');
    assert.deepEqual(
      app.model.resources
        .get('ticket')
        .indexes.slice(0, 2)
        .map((terms) => terms.map(({ attribute }) => attribute.name)),
      [['status', 'due_at'], ['bumps']],
    );
  });

  it('catches up with only the last tick that was missed', async () => {
    await eventually(
      async () => (await app.runs.list({ reactor: 'yearly', status: 'succeeded' })).length > 0,
    );
    assert.equal((await app.runs.list({ reactor: 'yearly' })).length, 1);
  });

  it('prunes only the runs that have ended', async () => {
    await eventually(
      async () =>
        (await app.runs.list({ reactor: 'brief' })).map(({ status }) => status).join() ===
        'waiting',
    );
  });
});

describeOnEachDatabase('a trigger with a backlog', (database) => {
  const ITEM = `
kind: resource
name: item
attributes:
  bumps: { type: integer, default: 0 }
policies: open
actions:
  read: { type: read }
  create: { type: create }
  bump: { type: update, changes: [{ set: { bumps: =bumps + 1 } }] }
triggers:
  again: { when: bumps < 9, action: bump, every: 10000d }`;

  it('is shared by the workers, and takes each record once in a period', async () => {
    const url = await database.create();
    const open = () => openApp(database, { 'item.yaml': ITEM }, { database: url, worker: false });
    const items = (await open()).system.resource('item');
    await items.createMany(Array.from({ length: 210 }, () => ({})));

    const runtimes = [];
    const counts = [0, 0];
    try {
      for (const index of counts.keys()) {
        runtimes.push(
          await openRuntime(tempFolder({ 'item.yaml': ITEM }), {
            database: url,
            logLevel: 'error',
          }),
        );
        runtimes[index].listeners.add('record:updated', () => counts[index]++);
      }
      await Promise.all(runtimes.map(({ engine }) => engine.startWorking()));
      await eventually(() => counts[0] + counts[1] >= 210);
    } finally {
      await Promise.all(runtimes.map((runtime) => runtime.close()));
    }
    assert.ok(
      counts.every((count) => count > 0),
      `The workers took ${counts}.`,
    );
    assert.deepEqual(await items.aggregate({ groupBy: 'bumps', values: 'count()' }), [
      { bumps: 1, count: 210 },
    ]);
  });
});

describe('times', () => {
  const ZONE = 'Europe/Berlin';
  const ticksOn = (schedule, day) => {
    // Workers start at any moment, and all must agree on the ticks.
    const ticks = new Set();
    const start = Date.parse(`${day}T00:00:00Z`) - 3_600_000;
    for (let at = start; at < start + 4 * 3_600_000; at += 600_000)
      ticks.add(new Date(nextTick(schedule, at, ZONE)).toISOString());
    return [...ticks].filter((tick) => tick.startsWith(day)).map((tick) => tick.slice(11, 16));
  };

  it('has one tick on the nights when clocks change', () => {
    assert.equal(ticksOn('30 2 * * *', '2026-03-29').length, 1);
    assert.deepEqual(ticksOn('30 2 * * *', '2026-10-25'), ['00:30']);
    assert.deepEqual(ticksOn('30 * * * *', '2026-10-25'), ['00:30', '01:30', '02:30', '03:30']);
    for (const day of ['2026-03-29', '2026-10-25']) {
      const missed = lastTickBetween(
        '30 2 * * *',
        Date.parse('2026-01-01'),
        Date.parse(`${day}T12:00:00Z`),
        ZONE,
      );
      assert.equal(
        new Date(missed).toISOString().slice(0, 16),
        `${day}T${ticksOn('30 2 * * *', day)[0]}`,
      );
    }
  });

  it('reads durations of several parts', () => {
    assert.deepEqual(
      ['1h30m', '1m500ms', '1.5d', '5ms', '30m1h', '1h1h', '', '1h 5m'].map(parseDuration),
      [5_400_000, 60_500, 129_600_000, 5, undefined, undefined, undefined, undefined],
    );
  });

  it('finds mistakes in queues, zones and triggers at load', async () => {
    const said = async (files) =>
      (await mistakesOf(files)).map(({ message }) => message).join('; ');
    const reactor = (keys) => ({
      'r.json': { kind: 'reactor', name: 'r', steps: { a: { collect: 1 } }, ...keys },
    });
    assert.match(
      await said(reactor({ durable: false, concurrency: { limit: 1 } })),
      /cannot stand beside/,
    );
    assert.match(
      await said(reactor({ schedule: { cron: '@daily', timezone: 'Mars/Base' } })),
      /no time zone/,
    );
    assert.match(await said(reactor({ priority: '=actor.id' })), /whole number/);
    const triggers = { a: { when: 'agee > 1', action: 'read' } };
    const resource = {
      kind: 'resource',
      name: 'cat',
      attributes: { age: 'integer' },
      actions: ['read'],
      triggers,
    };
    assert.match(await said({ 'cat.json': resource }), /agee.*an update or a destroy/);
  });
});
