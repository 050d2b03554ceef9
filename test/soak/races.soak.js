import { compareWithSerialOrders } from '../actions/races/serial-order.js';
import { describeOnEachDatabase } from '../support/databases.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 100);
const SEEDS = Number(process.env.SEEDS ?? 20);

describeOnEachDatabase('many random writes that run at once', (database) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`go as if one at a time, from seed ${seed}`, async function () {
      this.timeout(300_000);
      await compareWithSerialOrders(database, { seed, rounds: 60 });
    });
  }
});
