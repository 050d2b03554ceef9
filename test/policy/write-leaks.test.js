import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { compareWrites } from './write-leaks/compare.js';

const ROUNDS = 12;

describeOnEachDatabase('random writes and runs', function (database) {
  this.timeout(180_000);
  it('leak nothing, and change only what the plain reading of the policies allows', async () => {
    const seed = database.name.length; // Another for each database.
    const tally = await compareWrites(database, { seed, rounds: ROUNDS });
    for (const [kind, { accepted, refused }] of Object.entries(tally)) {
      assert.ok(accepted > 0, `none of the kind "${kind}" was accepted`);
      assert.ok(refused > 0 || kind === 'list runs', `none of the kind "${kind}" was refused`);
    }
  });
});
