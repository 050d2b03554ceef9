import assert from 'node:assert/strict';
import { Sqlite } from '../support/sqlite.js';
import { openApp, refused } from '../support/apps.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';

const NOTES = `
{ kind: app, name: waits, limits: { query_timeout: 1s } }
---
{ kind: resource, name: note, attributes: { body: text }, actions: [read, create], policies: open }`;

describeOnEachDatabase('waits that would never end', (database) => {
  it('refuses a savepoint that waits for the transaction around it', async () => {
    const { system } = await openApp(database, NOTES);
    const stuck = system.transaction((outer) =>
      outer.transaction(() => outer.resource('note').create({})),
    );
    assert.match(
      (await refused(stuck, 'timeout')).errors[0].hint,
      /use the session that it was given/,
    );
  });

  it('refuses a write that waits for the only connection, which its caller holds', async () => {
    const { system } = await openApp(database, NOTES, { pool: 1 });
    await refused(
      system.transaction(() => system.resource('note').create({})),
      'unavailable',
    );
    assert.equal((await system.resource('note').create({ body: 'later' })).body, 'later');
  });
});

for (const database of databases.filter(({ name }) => name === 'sqlite')) {
  describe('a SQLite file that another program keeps locked', () => {
    it('is still read, and refuses writes until it is free', async () => {
      const url = await database.create();
      const notes = (await openApp(database, NOTES, { database: url })).system.resource('note');
      const other = new Sqlite(url.slice('sqlite:'.length)).exec('begin immediate');
      const write = refused(notes.create({}), 'unavailable');
      assert.deepEqual((await notes.read()).records, []);
      await write;
      other.close();
      assert.equal((await notes.create({ body: 'later' })).body, 'later');
    });
  });
}
