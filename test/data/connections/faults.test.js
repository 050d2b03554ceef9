import assert from 'node:assert/strict';
import { openApp, refused } from '../../support/apps.js';
import { eventually } from '../../support/cli.js';
import { databases, describeOnEachDatabase } from '../../support/databases.js';
import { startProxy } from '../../support/proxy.js';

const servers = databases.filter(({ name }) => name !== 'sqlite');
const manifest = (timeout, more = '') => `
kind: app
name: faults
limits: { query_timeout: ${timeout} }
---
kind: resource
name: node
attributes:
  id: { type: integer, primary_key: true }
  label: string
  ${more}
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
actions: [read, create, update]
policies: open`;

async function behindProxy(database, timeout, options) {
  const url = await database.create();
  const proxy = await startProxy(url);
  const app = await openApp(database, manifest(timeout), { ...options, database: proxy.url });
  return { url, proxy, app, nodes: app.system.resource('node') };
}

for (const database of servers) {
  describe(`a database that fails (${database.name})`, () => {
    let url, proxy, app, nodes;

    before(async () => {
      ({ url, proxy, app, nodes } = await behindProxy(database, '10s', { pool: 2 }));
      await nodes.create({ id: 1 });
    });

    it('is asked again if it drops the connection under a read', async () => {
      await nodes.get(1);
      proxy.drop();
      assert.equal((await nodes.get(1)).id, 1);
    });

    it('is unavailable while it is down, without saying where it is, and then serves again', async () => {
      proxy.goDown();
      const calls = [
        nodes.get(1),
        nodes.read(),
        nodes.create({ id: 2 }),
        nodes.update(1, { label: 'x' }),
      ];
      for (const error of await Promise.all(calls.map((call) => refused(call, 'unavailable')))) {
        assert.doesNotMatch(error.message, /127\.0\.0\.1/);
      }
      proxy.restore();
      assert.deepEqual((await nodes.read()).records, [{ id: 1, label: null, parent_id: null }]);
    });

    it('keeps nothing of a transaction whose connection was cut, even if that was caught', async () => {
      const work = app.system.transaction(async (tx) => {
        await tx.resource('node').create({ id: 3 });
        proxy.drop();
        await refused(tx.resource('node').create({ id: 4 }), 'unavailable');
      });
      await refused(work, 'unavailable');
      assert.equal((await nodes.read({ filter: 'id > 2' })).records.length, 0);
    });

    it('refuses at once what the queue for a connection cannot hold', async () => {
      await nodes.get(1);
      proxy.stall();
      let firstRefusal;
      const calls = Array.from({ length: 5010 }, () =>
        nodes.get(1).catch((error) => (firstRefusal ??= error)),
      );
      assert.match((await eventually(() => firstRefusal)).message, /Too many requests/);
      proxy.goDown();
      await Promise.all(calls);
      proxy.restore();
      assert.equal((await nodes.get(1)).id, 1);
    });

    it('prepares a statement again after a column changed its type under it', async () => {
      const twice = async () =>
        (await Promise.all([nodes.get(1), nodes.get(1)])).map(({ id }) => id);
      await twice();
      const change =
        database.name === 'postgres' ? 'alter parent_id type integer' : 'modify label text';
      await database.query(url, `alter table node ${change}`);
      assert.deepEqual(await twice(), [1, 1]);
    });
  });
}

describe('a database that stalls', () => {
  // All at once, since each has to sit out the wait.
  it('hangs no statement, transaction or waiting caller, and then serves again', async () => {
    const outages = servers.map(async (database) => {
      const { proxy, nodes } = await behindProxy(database, '1s', { pool: 2 });
      await nodes.create({ id: 1 });
      await Promise.all([nodes.get(1), nodes.get(1)]);
      proxy.stall();
      const calls = [nodes.get(1), nodes.update(1, { label: 'x' }), nodes.get(1), nodes.get(1)];
      await Promise.all(calls.map((call) => refused(call, 'unavailable')));
      proxy.restore();
      assert.equal((await eventually(() => nodes.get(1).catch(() => undefined))).label, null);
    });
    await Promise.all(outages);
  });
});

describeOnEachDatabase('query_timeout', (database) => {
  let url;
  let patient;

  before(async () => {
    url = await database.create();
    patient = (await openApp(database, manifest('10s'), { database: url })).system;
    const family = Array.from({ length: 600 }, (_, id) => ({ id, parent_id: id === 0 ? null : 0 }));
    await patient.resource('node').createMany(family);
  });

  it('stops a slow statement, and the next one runs', async () => {
    const nodes = (await openApp(database, manifest('150ms'), { database: url })).system.resource(
      'node',
    );
    const cubic =
      'exists(parent.children, id != outer.id and exists(parent.children, id * outer.id + outer.outer.id < 0))';
    await refused(nodes.read({ filter: cubic }), 'timeout');
    assert.equal((await eventually(() => nodes.get(7).catch(() => undefined))).id, 7);
  });

  if (database.name === 'sqlite') {
    it('stops a slow scan of one table', async () => {
      const { system } = await openApp(database, manifest('1ms'), { database: url });
      const terms = Array.from({ length: 50 }, (_, n) => `round(id / ${n + 2}, 2) < 0`);
      await refused(system.resource('node').read({ filter: terms.join(' or ') }), 'timeout');
    });
  }

  it('does not bind a migration', async () => {
    let migration;
    await patient.transaction(async (tx) => {
      await tx.resource('node').create({ id: -1 });
      migration = openApp(database, manifest('100ms', 'size: integer'), { database: url });
      // The transaction keeps the migration waiting, for longer than it would let a statement run.
      await new Promise((resolve) => setTimeout(resolve, 300));
    });
    const nodes = (await migration).system.resource('node');
    assert.equal((await eventually(() => nodes.get(1).catch(() => undefined))).size, null);
  });
});
