import { changingApp } from '../data/migrate/changing-app.js';
import { checkRandomChanges } from '../data/migrate/random-changes.js';
import { checkCuts, checkWritesMeanwhile } from '../data/migrate/while-writing.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('many random changes to the manifests', function (database) {
  this.timeout(600_000);
  for (const seed of [1, 2, 3]) {
    it(`keep every value, or are refused whole (seed ${seed})`, async () => {
      await checkRandomChanges(database, await changingApp(database), { seed, numRuns: 15 });
    });
  }
});

for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  describe(`a conversion in batches (${database.name})`, function () {
    this.timeout(600_000);
    it('is finished after a cut at any statement', () =>
      checkCuts(database, { first: 0, every: 1 }));

    for (const code of ['string', 'integer']) {
      it(`takes in what is written to a large table meanwhile (${code})`, () =>
        checkWritesMeanwhile(database, { name: 'crate', count: 50_000, code }));
    }
  });
}
