import { changingApp } from '../data/migrate/changing-app.js';
import { checkRandomChanges } from '../data/migrate/random-changes.js';
import { describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('many random changes to the manifests', function (database) {
  this.timeout(600_000);
  for (const seed of [1, 2, 3]) {
    it(`keep every value, or are refused whole (seed ${seed})`, async () => {
      await checkRandomChanges(database, await changingApp(database), { seed, numRuns: 15 });
    });
  }
});
