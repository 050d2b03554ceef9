import assert from 'node:assert/strict';
import { openFolder, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const LAST = Number.MAX_SAFE_INTEGER;

const ticketsWith = (type) => ({
  'ticket.json': [
    {
      kind: 'resource',
      name: 'ticket',
      attributes: { id: { type, primary_key: true, generated: true }, title: 'string' },
      actions: ['read', 'create'],
      policies: 'open',
    },
  ],
});

describeOnEachDatabase('a generated integer key', (database) => {
  it('stores nothing past the largest integer, and counts on as a bigint', async () => {
    const [folder, url] = [tempFolder(ticketsWith('integer')), await database.create()];
    const app = await openFolder(database, folder, { database: url });
    const imported = await ashlar(['import', 'ticket', '-', '--app', folder, '--database', url], {
      input: `id,title\n${LAST - 1},imported\n`,
    });
    assert.equal(imported.status, 0, imported.stderr);
    const tickets = app.system.resource('ticket');
    const titles = async () => (await tickets.read()).records.map(({ title }) => title);
    assert.equal((await tickets.create({ title: 'last' })).id, LAST);

    for (const write of [
      () => tickets.create({ title: 'alone' }),
      // Its key, 2^53 + 1, is the first that a double cannot hold.
      () => tickets.create({ title: 'alone again' }),
      () => tickets.createMany([{ title: 'one' }, { title: 'two' }]),
      () => app.system.transaction((tx) => tx.resource('ticket').create({ title: 'inside' })),
    ]) {
      const error = await refused(write(), 'invalid');
      assert.match(error.message, /ticket has run out of keys/);
      assert.deepEqual(await titles(), ['imported', 'last']);
    }

    writeFiles(folder, ticketsWith('bigint'));
    await app.reload();
    assert.ok(BigInt((await tickets.create({ title: 'wider' })).id) > BigInt(LAST));
    assert.deepEqual(await titles(), ['imported', 'last', 'wider']);
  });
});
