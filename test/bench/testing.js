// Times `advance` in an app with sleeping runs, a daily schedule, a trigger for every minute and `keep`.
//   npm run bench -- testing [--days 30] [--rounds 5]
import assert from 'node:assert/strict';
import { parseArgs } from 'node:util';
import { testApp } from 'ashlar/testing';
import { cleanUpTo } from '../support/cleanup.js';
import { tempFolder } from '../support/folders.js';

const APP = `
kind: resource
name: ticket
attributes:
  status: { type: enum, values: [open, escalated], default: open }
  due_at: datetime
actions:
  read:
  create: { changes: [{ start: remind }] }
  escalate: { type: update, changes: [{ set: { status: escalated } }] }
triggers:
  overdue: { when: "status == 'open' and due_at < now()", action: escalate, every: 1m }
policies: open
---
kind: reactor
name: remind
steps:
  wait: { sleep: 12h }
  send: { mail: { to: ada@example.com, subject: Reminder, text: Hello }, wait_for: wait }
---
kind: reactor
name: digest
schedule: { cron: 0 8 * * *, timezone: Europe/Berlin }
keep: 7d
steps:
  open: { action: ticket.read, filter: status == 'open' }
  send: { mail: { to: ada@example.com, subject: Digest, text: Hello }, wait_for: open }
`;
const START = Date.parse('2026-03-01T09:00:00Z');
const DAY_MS = 86_400_000;
const TICKETS = 10;

const { values: flags } = parseArgs({
  options: { days: { type: 'string', default: '30' }, rounds: { type: 'string', default: '5' } },
});
const days = Number(flags.days);

async function timeOneTest(folder) {
  const [opening, usage] = [performance.now(), process.cpuUsage()];
  const app = await testApp(folder, { now: new Date(START) });
  try {
    const opened = performance.now();
    const tickets = app.system.resource('ticket');
    for (let index = 0; index < TICKETS; index++)
      await tickets.create({ due_at: new Date(START + (index * days * DAY_MS) / TICKETS) });
    const advancing = performance.now();
    await app.advance(`${days}d`);
    const ended = performance.now();
    const { user, system } = process.cpuUsage(usage);

    assert.equal(app.mail.length, TICKETS + days);
    assert.deepEqual((await tickets.read({ filter: "status == 'open'" })).records, []);
    return {
      'open, ms': Math.round(opened - opening),
      'advance, ms': Math.round(ended - advancing),
      'whole test, ms': Math.round(ended - opening),
      'its CPU, ms': Math.round((user + system) / 1000),
    };
  } finally {
    await app.close();
  }
}

try {
  const folder = tempFolder({ 'app.yaml': APP });
  const rounds = {};
  for (let round = 1; round <= Number(flags.rounds); round++)
    rounds[round] = await timeOneTest(folder);
  console.log(
    `A test that advances ${days} days. The first round also loads code. Goal: under a second.`,
  );
  console.table(rounds);
} finally {
  await cleanUpTo(0);
}
