// How soon one tenant's run starts behind another's backlog, and what a trigger costs on a large table.
//   npm run bench -- queues [--backlog 100000] [--records 1000000]
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { openApp } from '../support/apps.js';
import { cleanUpTo, cleanupMark } from '../support/cleanup.js';
import { databases } from '../support/databases.js';

const GOAL_MS = 1000;
const MATCHING = 10;

const { values: flags } = parseArgs({
  options: {
    backlog: { type: 'string', default: '100000' },
    records: { type: 'string', default: '1000000' },
  },
});

const FILES = {
  'pause.js': 'export default () => new Promise((resolve) => setTimeout(resolve, 50));',
  'app.yaml': `
kind: app
name: bench
actor: { id: string, tenant: string }
---
kind: reactor
name: job
policies: open
steps: { work: { run: ./pause.js } }
---
kind: reactor
name: limited
policies: open
concurrency: { limit: 5 }
steps: { work: { run: ./pause.js } }
---
kind: resource
name: ticket
attributes: { org: string, status: string, due_at: datetime }
multitenancy: { attribute: org }
policies: open
actions:
  read: { type: read }
  create: { type: create, accept: [status, due_at] }
  escalate: { type: update, changes: [{ set: { status: late } }] }
triggers:
  late: { when: "status == 'open' and due_at < now()", action: escalate, every: 1d }`,
};

async function msUntil(test) {
  const started = performance.now();
  while (!(await test())) await sleep(5);
  return Math.round(performance.now() - started);
}

async function behindBacklog(database, reactor) {
  const url = await database.create();
  const app = await openApp(database, FILES, { database: url, worker: false });
  for (let left = Number(flags.backlog); left > 0; left -= 1000) {
    await app.as({ id: 'ada', tenant: 'busy' }).transaction(async (session) => {
      for (let count = Math.min(left, 1000); count > 0; count--) await session.run(reactor);
    });
  }
  await openApp(database, FILES, { database: url });
  await sleep(500);
  let slowest = 0;
  for (const tenant of ['a', 'b', 'c', 'd', 'e']) {
    const { id } = await app.as({ id: 'bob', tenant }).run(reactor, {}, { detach: true });
    slowest = Math.max(
      slowest,
      await msUntil(async () => (await app.runs.get(id)).status !== 'pending'),
    );
  }
  return slowest;
}

async function triggerOnLargeTable(database) {
  const url = await database.create();
  const app = await openApp(database, FILES, { database: url, worker: false });
  const tickets = app.as({ id: 'ada', tenant: 'north' }).resource('ticket');
  const records = Number(flags.records);
  for (let start = 0; start < records; start += 10_000) {
    const rows = Array.from({ length: Math.min(10_000, records - start) }, (_, at) => ({
      status: at % 2 === 0 ? 'open' : 'closed',
      due_at: at % 2 === 0 ? '2999-01-01T00:00:00Z' : '2020-01-01T00:00:00Z',
    }));
    await tickets.createMany(rows);
  }
  await tickets.createMany(
    Array(MATCHING).fill({ status: 'open', due_at: '2020-01-01T00:00:00Z' }),
  );
  const worker = await openApp(database, FILES, { database: url });
  const reads = [];
  worker.on('action:stop', ({ action, duration }) => action === 'read' && reads.push(duration));
  const late = { filter: "status == 'late'" };
  await msUntil(async () => (await tickets.read(late)).records.length === MATCHING);
  assert.ok(reads.length > 0);
  return reads[0].toFixed(1);
}

for (const database of databases) {
  const mark = cleanupMark();
  for (const reactor of ['job', 'limited']) {
    const ms = await behindBacklog(database, reactor);
    await cleanUpTo(mark);
    console.log(
      `${database.name}: behind ${flags.backlog} runs of ${reactor}, the slowest of 5 started in ${ms} ms (goal ${GOAL_MS})`,
    );
    if (ms > GOAL_MS) process.exitCode = 1;
  }
  const ms = await triggerOnLargeTable(database);
  await cleanUpTo(mark);
  console.log(
    `${database.name}: a trigger found ${MATCHING} of ${flags.records} records in ${ms} ms`,
  );
}
