import { compareWithPlainReading } from '../policy/plain-reading/compare.js';
import { describeOnEachDatabase } from '../support/databases.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 100);
const SEEDS = Number(process.env.SEEDS ?? 20);

describeOnEachDatabase('many random policies', (database) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`agree with their plain reading, from seed ${seed}`, () =>
      compareWithPlainReading(database, { seed, resources: 30, actors: 6 }));
  }
});
