import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { compareRandomPairs } from './random-pairs.js';

describeOnEachDatabase('the diff of random pairs of policies', (database) => {
  it('lists all that an actor really gains or loses', async () => {
    const seed = database.name.length; // Another for each database.
    const tally = await compareRandomPairs(database, { seed, pairs: 12, actors: 3 });
    // A diff that called everything wider would pass, but for `silent`.
    for (const [what, count] of Object.entries(tally)) assert.ok(count >= 2, `hardly any: ${what}`);
  });
});
