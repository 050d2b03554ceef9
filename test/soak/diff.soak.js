import assert from 'node:assert/strict';
import { compareRandomPairs } from '../diff/random-pairs.js';
import { describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('the diff of many random pairs of policies', function (database) {
  this.timeout(600_000);
  for (const seed of [1, 2, 3].map((each) => each * 100 + database.name.length)) {
    it(`lists all that an actor really gains or loses (seed ${seed})`, async () => {
      const tally = await compareRandomPairs(database, { seed, pairs: 60, actors: 8 });
      assert.ok(tally.gains > 100 && tally.silent > 10, JSON.stringify(tally));
    });
  }
});
