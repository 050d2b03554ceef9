import { compareWrites } from '../policy/write-leaks/compare.js';
import { describeOnEachDatabase } from '../support/databases.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 100);
const SEEDS = Number(process.env.SEEDS ?? 20);

describeOnEachDatabase('random writes and runs under many models', function (database) {
  this.timeout(600_000);
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`leak nothing, and change only what they may, from seed ${seed}`, () =>
      compareWrites(database, { seed, rounds: 25 }));
  }
});
