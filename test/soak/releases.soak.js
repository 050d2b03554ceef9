import assert from 'node:assert/strict';
import { checkRandomReleases } from '../data/migrate/random-releases.js';
import { describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('many random pairs of releases', function (database) {
  this.timeout(600_000);
  it('lose, hide and round nothing on the way forward, back and forward', async () => {
    const seeds = Array.from({ length: 60 }, (_, at) => at + 1);
    const outcomes = await checkRandomReleases(database, seeds);
    assert.deepEqual(Object.keys(outcomes).sort(), [
      'refused',
      'served',
      'unavailable',
      'went back',
    ]);
  });
});
