import assert from 'node:assert/strict';
import { compareWithMemory } from '../expression/agreement.js';
import { describeOnEachDatabase } from '../support/databases.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 2);
const SEEDS = Number(process.env.SEEDS ?? 20);

describeOnEachDatabase('many random expressions', (database) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`give in SQL what they give in memory, from seed ${seed}`, async () => {
      const outcome = await compareWithMemory(database, { seed, calculations: 400, filters: 600 });
      assert.deepEqual(outcome.differences, []);
      assert.ok(outcome.failed.length < 20, outcome.failed.join('\n'));
    });
  }
});
