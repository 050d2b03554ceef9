import assert from 'node:assert/strict';
import { assertShippedOnce, depotFolder } from '../faults/depot.js';
import { Traffic } from '../faults/traffic.js';
import { openApp, openFolder, refused } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { serve } from '../support/http.js';
import { missing } from '../support/missing.js';
import { hasPgBouncer, startPgBouncer } from '../support/pgbouncer.js';

const postgres = databases.find(({ name }) => name === 'postgres');
const NODES = `
kind: app
name: pooled
limits: { query_timeout: 300ms }
---
kind: resource
name: node
attributes:
  id: { type: integer, primary_key: true }
  at: datetime
  ratio: float
  text: text
relationships:
  parent: { belongs_to: node }
  children: { has_many: node }
actions: [read, create]
policies: open`;
const CUBIC =
  'exists(parent.children, id != outer.id and exists(parent.children, id * outer.id + outer.outer.id < 0))';

// Fewer sessions than clients, handed round, so that no client keeps one by luck.
const SHARING = { pool_mode: 'transaction', default_pool_size: 3, server_round_robin: 1 };
const MODES = [
  ['session', { pool_mode: 'session' }, ''],
  ['transaction', SHARING, '?pgbouncer=true'],
];

async function behind(settings, options, defaults = []) {
  const url = await postgres.create();
  for (const setting of defaults) {
    await postgres.query(url, `alter database ${new URL(url).pathname.slice(1)} set ${setting}`);
  }
  return { url, database: (await startPgBouncer(url, settings)) + options };
}

function suitesFor([mode, settings, options]) {
  describe(`PgBouncer in ${mode} mode`, function () {
    this.timeout(180_000);

    it('lets replicas start together, and migrate under load', async () => {
      const { url, database } = await behind(settings, options);
      const open = (folder) => openFolder(postgres, folder, { database, pool: 4 });
      const apis = await Promise.all([1, 2].map(async () => serve(await open(depotFolder()))));
      let turn = 0;
      const kinds = ['read', 'search', 'graphql', 'write', 'write', 'ship'];
      const traffic = new Traffic(() => apis[turn++ % 2].url, kinds, { pauseMs: 20 });

      await eventually(() => traffic.outcomes.length > 100);
      const next = depotFolder({ added: { colour: 'string' } });
      await Promise.all([open(next), open(next)]);
      const goal = traffic.outcomes.length + 100;
      await eventually(() => traffic.outcomes.length > goal);
      await traffic.stop();

      assert.deepEqual(traffic.failures, []);
      await traffic.assertStored(postgres, url);
      await assertShippedOnce(postgres, url, traffic.parcels);
    });

    it('keeps values exact, whatever the sessions default to', async () => {
      const { database } = await behind(settings, options, [
        `timezone = 'Pacific/Auckland'`,
        `datestyle = 'German'`,
        'extra_float_digits = -3',
        'standard_conforming_strings = off',
      ]);
      const nodes = (await openApp(postgres, NODES, { database })).system.resource('node');
      const values = { at: '2026-03-01T08:00:00.123Z', ratio: 0.1 + 0.2, text: "\\'" };
      const roundTrip = async (_, id) => {
        const expected = { id, ...values, parent_id: null };
        assert.deepEqual(await nodes.create({ id, ...values }), expected);
        assert.deepEqual(await nodes.get(id), expected);
      };
      await Promise.all(Array.from({ length: 12 }, roundTrip));
    });

    it('stops slow statements, and leaves no timeout to other clients', async () => {
      const { url, database } = await behind(settings, options);
      const { system } = await openApp(postgres, NODES, { database });
      await postgres.query(
        url,
        'insert into node (id, parent_id) select generate_series(0, 1500), 0',
      );
      const slowRead = (session) => session.resource('node').read({ filter: CUBIC });
      await Promise.all([1, 2, 3].map(() => refused(slowRead(system), 'timeout')));
      await refused(system.transaction(slowRead), 'timeout');
      for (let other = 0; other < 3; other++) {
        const rows = await postgres.query(database, 'show statement_timeout');
        assert.deepEqual(rows, [{ statement_timeout: '0' }]);
      }
    });
  });
}

if (!hasPgBouncer) missing('PgBouncer');
else if (postgres) {
  MODES.forEach(suitesFor);

  describe('PgBouncer in transaction mode, with a URL that does not say so', () => {
    it('never runs one statement in place of another, and names the option', async () => {
      const { url, database } = await behind(SHARING, '');
      const direct = (await openApp(postgres, NODES, { database: url })).system.resource('node');
      await direct.createMany([1, 2, 3].map((id) => ({ id })));
      const { system } = await openApp(postgres, NODES, { database });

      const expected = { '<': [1], '==': [2], '>': [3], '!=': [1, 3] };
      const errors = [];
      const ask = async ([operator, ids]) => {
        const read = (session) =>
          session.resource('node').read({ filter: `id ${operator} param.id`, params: { id: 2 } });
        for (let round = 0; round < 60; round++) {
          const reading = round % 2 === 0 ? read(system) : system.transaction(read);
          const page = await reading.catch((error) => void errors.push(error));
          if (page)
            assert.deepEqual(
              page.records.map(({ id }) => id),
              ids,
            );
        }
      };
      await Promise.all(Object.entries(expected).map(ask));
      assert.ok(errors.length > 0);
      for (const error of errors)
        assert.match(error.errors?.[0].hint ?? error.message, /pgbouncer=true/);
    });
  });
}
