import { describeOnEachDatabase } from '../../support/databases.js';
import { compareWithSerialOrders } from './serial-order.js';

describeOnEachDatabase('random writes that run at once', (database) => {
  for (const seed of [1, 4]) {
    it(`go as if one at a time, from seed ${seed}`, () =>
      compareWithSerialOrders(database, { seed, rounds: 16 }));
  }
});
