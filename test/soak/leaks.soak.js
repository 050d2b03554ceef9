import { compareWorlds } from '../policy/leaks/compare.js';
import { describeOnEachDatabase } from '../support/databases.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 100);
const SEEDS = Number(process.env.SEEDS ?? 20);

describeOnEachDatabase('many pairs of databases that differ only in what is hidden', (database) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`answer random requests alike, from seed ${seed}`, () =>
      compareWorlds(database, { seed, rounds: 100 }));
  }
});
