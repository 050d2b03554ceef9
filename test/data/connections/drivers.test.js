// Ashlar uses parts of its drivers that they do not document. These tests name each of them.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { Socket } from 'node:net';
import createKnex from 'knex';
import mysql from 'mysql2';
import pg from 'pg';
import { describeOnEachDatabase } from '../../support/databases.js';

describe('the packages whose internals are used', () => {
  it('are pinned to a minor version', () => {
    const { dependencies } = JSON.parse(
      readFileSync(new URL('../../../package.json', import.meta.url)),
    );
    for (const name of ['knex', 'mysql2', 'pg']) assert.match(dependencies[name], /^~/, name);
  });
});

const ASSUMPTIONS = {
  async sqlite() {
    // Knex passes an instance of a class through as one binding, and joins rows with UNION.
    const slot = new (class {})();
    const knex = createKnex({ client: 'better-sqlite3', useNullAsDefault: true });
    const { sql, bindings } = knex('t')
      .insert([{ a: slot }, { a: slot }])
      .toSQL()
      .toNative();
    assert.match(sql, /union all/);
    assert.ok(bindings.length === 2 && bindings.every((value) => value === slot));
  },

  async mariadb(url) {
    const client = mysql.createConnection(url);
    await new Promise((resolve) => client.connect(resolve));
    const { stream } = client;
    client.destroy();
    assert.ok(stream instanceof Socket);
  },

  async postgres(url) {
    const client = new pg.Client(url);
    await client.connect();
    const heard = [];
    await new Promise((resolve, reject) => {
      client.query({
        submit(protocol) {
          heard.push(protocol.stream instanceof Socket);
          protocol.parse({ name: 'named', text: 'select $1::int + 1' });
          protocol.bind({ statement: 'named', values: [1], valueMapper: String });
          protocol.execute();
          protocol.close({ type: 'S', name: 'named' });
          protocol.sync();
        },
        handleDataRow: ({ fields }) => heard.push(fields),
        handleCommandComplete: ({ text }) => heard.push(text),
        handleError: reject,
        handleReadyForQuery: resolve,
      });
    }).finally(() => client.end());
    assert.deepEqual(heard, [true, ['2'], 'SELECT 1']);
  },
};

describeOnEachDatabase('the driver', (database) => {
  it('has the internals that Ashlar uses', async () =>
    ASSUMPTIONS[database.name](await database.create()));
});
