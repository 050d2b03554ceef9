// Times /healthz and a small read from outside, while the server's own process does long work.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onCleanup } from '../support/cleanup.js';
import { ashlar } from '../support/cli.js';
import { PROJECT, tempFolder } from '../support/folders.js';

const RECORDS = 500_000;
const LONGEST_WAIT_MS = 250;

const MANIFESTS = `
{ kind: app, name: long, limits: { query_timeout: 2m } }
---
kind: resource
name: item
timestamps: true
attributes:
  id: { type: integer, primary_key: true }
  name: string
  price: { type: decimal, scale: 2 }
actions: [read, create, update, destroy]
policies: open`;

const SERVER = `
  import { loadApp } from 'ashlar';
  const [folder, database] = process.argv.slice(1);
  const app = await loadApp(folder, { database, logLevel: 'error' });
  const items = app.system.resource('item');
  await items.create({ id: 0 });
  function* rows() {
    for (let id = 1; id <= ${RECORDS}; id++) yield { id, name: 'Item ' + id, price: id % 1000 };
  }
  const slow = "upper(name) == lower(name) or round(price / 7, 2) < 0";
  const all = { filter: 'price >= 0' };
  const jobs = {
    createMany: async () => (await items.createMany(rows())).count,
    'a slow read': async () => (await items.read({ filter: slow })).records.length,
    'a sort with no index': async () => (await items.read({ sort: '-name', limit: 5 })).records.length,
    'an aggregate': async () => (await items.aggregate({ ...all, groupBy: ['price'] })).length,
    'a stream': () => items.stream(all).count(),
    'a stream by key': () => items.stream({ filter: 'id > 0' }).count(),
    updateMany: async () => (await items.updateMany(all, { name: 'Changed' })).count,
    destroyMany: async () => (await items.destroyMany(all)).count,
  };
  process.on('message', async (name) => process.send(await jobs[name]()));
  process.send((await app.listen({ port: 0 })).url);`;

describe(`long work on ${RECORDS} records in SQLite`, function () {
  this.timeout(600_000);
  let folder, database, server, url;

  before(async () => {
    folder = tempFolder(MANIFESTS);
    database = `sqlite:${join(tempFolder(), 'app.db')}`;
    server = spawn(process.execPath, ['--input-type=module', '-e', SERVER, folder, database], {
      cwd: PROJECT,
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    });
    onCleanup(() => server.kill('SIGKILL'));
    [url] = await once(server, 'message');
    await timeRequest('/api/items/0');
  });

  async function timeRequest(path) {
    const began = performance.now();
    const response = await fetch(url + path);
    await response.arrayBuffer();
    assert.equal(response.status, 200);
    return performance.now() - began;
  }

  async function whileAnswering(work) {
    let [longest, isDone] = [0, false];
    const result = work.finally(() => (isDone = true));
    while (!isDone) {
      const waits = await Promise.all(['/healthz', '/api/items/0'].map(timeRequest));
      longest = Math.max(longest, ...waits);
      await sleep(20);
    }
    console.log(`      the longest wait: ${Math.round(longest)} ms`);
    assert.ok(longest < LONGEST_WAIT_MS, `A request waited ${Math.round(longest)} ms.`);
    return result;
  }

  async function perform(job) {
    server.send(job);
    return (await once(server, 'message'))[0];
  }

  const jobs = {
    createMany: RECORDS,
    'a slow read': 0,
    'a sort with no index': 5,
    'an aggregate': 1000,
    'a stream': RECORDS,
    updateMany: RECORDS,
    destroyMany: RECORDS,
  };
  for (const [name, count] of Object.entries(jobs)) {
    it(`requests are answered during ${name}`, async () => {
      assert.equal(await whileAnswering(perform(name)), count);
    });
  }

  it('requests are answered during an import by another process', async () => {
    const lines = Array.from({ length: RECORDS }, (_, index) => `${index + 1},Item,1`);
    const file = join(tempFolder({ 'item.csv': `id,name,price\n${lines.join('\n')}` }), 'item.csv');
    const command = ashlar(['import', 'item', file, '--app', folder, '--database', database]);
    const { status, stderr } = await whileAnswering(command);
    assert.equal(status, 0, stderr);
  });

  it('a filter on the key does not make each batch of a stream start from the top', async () => {
    const began = performance.now();
    assert.equal(await perform('a stream'), RECORDS);
    const halfway = performance.now();
    assert.equal(await perform('a stream by key'), RECORDS);
    assert.ok(performance.now() - halfway < 3 * (halfway - began));
  });
});
