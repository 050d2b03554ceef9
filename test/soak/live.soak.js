import { checkReplicas } from '../extensions/live/replicas.js';
import { describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('live queries on two replicas and a worker', (database) => {
  for (const seed of [1, 2, 3]) {
    it(`end up equal to a fresh GET, with seed ${seed}`, () =>
      checkReplicas(database, { seed, rounds: 5, writes: 60, worker: true })).timeout(600_000);
  }
});
