import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { parse } from 'csv-parse/sync';
import { describeOnEachDatabase } from '../support/databases.js';
import { STORE } from '../support/folders.js';
import { sharedData } from '../support/missing.js';
import { openTransfer } from './transferring.js';

const CHINOOK = sharedData('chinook');

if (CHINOOK !== undefined) {
  describeOnEachDatabase('the Chinook data', (database) => {
    it('goes into the store whole, and comes out as its files have it', async () => {
      const { loadFolder, stored } = await openTransfer(database, STORE);
      const imported = await loadFolder(CHINOOK);
      assert.equal(
        imported.reduce((sum, { count }) => sum + count, 0),
        15_607,
      );

      for (const { resource, file } of imported) {
        const rows = parse(readFileSync(file), { columns: true });
        const names = Object.keys(rows[0]);
        const spell = (row) =>
          names
            .map((name) =>
              String(row[name] ?? '')
                .trim()
                .replace('.000Z', 'Z'),
            )
            .join('|');
        assert.deepEqual(
          (await stored(resource)).map(spell).sort(),
          rows.map(spell).sort(),
          resource,
        );
      }
    });
  });
}
