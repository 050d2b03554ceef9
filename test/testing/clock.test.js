import assert from 'node:assert/strict';
import { loadApp } from 'ashlar';
import { testApp } from 'ashlar/testing';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';

const START = '2040-03-01T09:00:00.000Z';

const APP = `
kind: resource
name: event
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: string
  at: { type: datetime, default: =now() }
actions: { read: { sort: id }, create: , update: }
history: { keep: 10d }
policies: open
---
kind: resource
name: task
multitenancy: { attribute: org }
archive: true
attributes:
  org: string
  kind: string
  due_at: datetime
  done_at: datetime
calculations:
  is_fresh: { expr: "due_at > ago('5m')" }
actions:
  read:
  create:
  destroy:
  finish: { type: update, changes: [{ set: { done_at: =now() } }] }
triggers:
  overdue: { when: "(kind == 'a' or kind == 'b') and done_at == null and (due_at + duration('1h')) < now()", action: finish }
  window: { when: "kind == 'window' and done_at == null and now() >= due_at and is_fresh", action: finish }
policies: open
---
kind: reactor
name: note
inputs: { name: string, after: string }
keep: 20d
steps:
  wait: { sleep: =input.after }
  write: { action: event.create, input: { name: =input.name }, wait_for: wait }
---
kind: reactor
name: flaky
steps:
  call: { run: ./code.js#fail, max_retries: 2, backoff: { initial: 1s, max: 1s } }
---
kind: reactor
name: flaky_inside
steps:
  all:
    transaction: true
    steps:
      call: { run: ./code.js#fail, max_retries: 2, backoff: { initial: 1h, max: 1h } }
---
kind: reactor
name: brief
durable: false
steps:
  answer: { await: answer, timeout: 1ms, fallback: late }
  wait: { sleep: 1ms, wait_for: answer }
return: =now()
---
kind: reactor
name: paced
steps:
  each:
    map: [1, 2, 3]
    rate: 1/1m
    steps:
      write: { action: event.create, input: { name: paced } }
---
kind: reactor
name: sync
inputs: { name: string }
debounce: { wait: 30s }
concurrency: { limit: 1 }
steps:
  write: { action: event.create, input: { name: =input.name } }
  wait: { sleep: 1h, wait_for: write }
---
kind: reactor
name: weekly
schedule: 0 0 * * mon
steps:
  time: { collect: =now() }
return: =result.time
`;
const CODE = 'export function fail() { throw new Error("down"); }';

describeOnEachDatabase("a test app's clock", (database) => {
  let app;
  const later = (ms, from = app.now) => new Date(Date.parse(from) + ms).toISOString();
  const eventsSince = async (at) => {
    const { records } = await app.system
      .resource('event')
      .read({ filter: 'at >= param.at', params: { at } });
    return records.map((event) => [event.name, Date.parse(event.at) - Date.parse(at)]);
  };

  before(async () => {
    const folder = tempFolder({ 'app.yaml': APP, 'code.js': CODE });
    app = await testApp(folder, {
      now: START,
      database: await database.create(),
      logLevel: 'silent',
    });
  });
  beforeEach(() => app.advance('1h'));
  after(() => app?.close());

  it('ends sleeps in order, each at its own time and not a moment before', async () => {
    const start = app.now;
    const slow = await app.system.run('note', { name: 'slow', after: '3d' });
    await app.system.run('note', { name: 'quick', after: '1s' }, { detach: true });
    assert.deepEqual([slow.status, slow.created_at], ['waiting', start]);
    await app.advance('2d23h59m59s999ms');
    assert.deepEqual(await eventsSince(start), [['quick', 1000]]);
    await app.advance('1ms');
    assert.deepEqual(await eventsSince(start), [
      ['quick', 1000],
      ['slow', 3 * 86_400_000],
    ]);
    const ended = await app.runs.get(slow.id);
    assert.deepEqual(
      [ended.status, ended.finished_at, ended.steps[0].started_at],
      ['succeeded', app.now, start],
    );
  });

  it('times retries, and leaves out the pauses inside a transaction', async () => {
    const { id, waiting_for } = await app.system.run('flaky');
    assert.deepEqual(
      waiting_for.map(({ kind, until }) => [kind, until]),
      [['retry', later(1000)]],
    );
    const end = later(2000);
    await app.advance('1m');
    const { status, finished_at, steps } = await app.runs.get(id);
    assert.deepEqual([status, finished_at, steps[0].attempts], ['failed', end, 3]);
    const inside = await app.system.run('flaky_inside');
    assert.deepEqual([inside.status, inside.steps.at(-1).attempts], ['failed', 3]);
  });

  it('holds even the shortest waits, of a run that is not durable too', async () => {
    const { id, status } = await app.system.run('brief');
    await app.drain();
    assert.deepEqual([status, (await app.runs.get(id)).status], ['waiting', 'waiting']);
    await app.advance('2ms');
    assert.equal((await app.runs.get(id)).result, app.now);
  });

  it("keeps a loop's rate", async () => {
    const start = app.now;
    await app.system.run('paced');
    await app.advance('1h');
    assert.deepEqual(await eventsSince(start), [
      ['paced', 0],
      ['paced', 60_000],
      ['paced', 120_000],
    ]);
  });

  it('times debounce and concurrency', async () => {
    const start = app.now;
    await app.system.run('sync', { name: 'replaced' });
    await app.system.run('sync', { name: 'first' });
    await app.advance('1m');
    await app.system.run('sync', { name: 'second' });
    await app.advance('3h');
    assert.deepEqual(await eventsSince(start), [
      ['first', 30_000],
      ['second', 3_630_000],
    ]);
  });

  it('fires a trigger in the first period in which it holds, also if it holds only for a while', async () => {
    const tasks = app.asSystem({ tenant: 'north' }).resource('task');
    const minute = Math.ceil(Date.parse(later(5 * 86_400_000)) / 60_000) * 60_000;
    const due_at = new Date(minute).toISOString();
    const [overdue, window, archived] = await Promise.all(
      ['b', 'window', 'a'].map((kind) => tasks.create({ kind, due_at })),
    );
    await tasks.destroy(archived.id);
    await app.advance('30d');
    assert.equal((await tasks.get(overdue.id)).done_at, later(61 * 60_000, due_at));
    assert.equal((await tasks.get(window.id)).done_at, due_at);
  });

  it('has started each tick of a schedule, and pruned old runs and versions', async () => {
    const ticks = (await app.runs.list({ reactor: 'weekly' })).map(({ result }) =>
      result.slice(5, 16),
    );
    assert.deepEqual(ticks, [
      '04-02T00:00',
      '03-26T00:00',
      '03-19T00:00',
      '03-12T00:00',
      '03-05T00:00',
    ]);
    assert.deepEqual(await app.runs.list({ reactor: 'note' }), []);
    await app.system.resource('event').create({ name: 'new' });
    const { records } = await app.system.resource('event_version').read();
    assert.deepEqual(
      records.map(({ at }) => at),
      [app.now],
    );
  });

  it('goes on through a reload', async () => {
    const [{ model }, start] = [app, app.now];
    await app.system.run('note', { name: 'reloaded', after: '1s' });
    await app.reload();
    assert.notEqual(app.model, model);
    await app.advance('1s');
    assert.deepEqual(await eventsSince(start), [['reloaded', 1000]]);
  });
});

describe('the clocks of several apps', () => {
  it('are apart from each other, and from the real time', async () => {
    const folder = tempFolder({ 'app.yaml': APP, 'code.js': CODE });
    const apps = [
      await testApp(folder, { now: '2001-01-01T00:00:00Z' }),
      await testApp(folder, { now: new Date(START) }),
      await loadApp(folder, { database: 'memory' }),
    ];
    try {
      const before = Date.now();
      await apps[0].advance('1d');
      const [past, future, real] = await Promise.all(
        apps.map((app) => app.system.resource('event').create()),
      );
      assert.deepEqual([past.at, future.at], ['2001-01-02T00:00:00.000Z', START]);
      assert.ok(Date.parse(real.at) >= before && Date.parse(real.at) <= Date.now());
    } finally {
      await Promise.all(apps.map((app) => app.close()));
    }
  });
});
