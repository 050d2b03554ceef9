import { describeOnEachDatabase } from '../../support/databases.js';
import { changingApp } from './changing-app.js';
import { checkRandomChanges } from './random-changes.js';

describeOnEachDatabase('random changes to the manifests', (database) => {
  it('keep every value and its meaning, or are refused whole', async () => {
    await checkRandomChanges(database, await changingApp(database), { seed: 20260301, numRuns: 2 });
  });
});
