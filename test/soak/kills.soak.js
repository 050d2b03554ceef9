import { assertShippedOnce, depotFolder, startReplica } from '../faults/depot.js';
import { Traffic } from '../faults/traffic.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';

const KILLS = Number(process.env.SOAK_KILLS ?? 8);
const KINDS = [...Array(6).fill('write'), 'ship'];

describeOnEachDatabase(
  `kill -9 under a load of nested writes, ${KILLS} times`,
  function (database) {
    this.timeout(KILLS * 60_000);

    it('keeps every acknowledged write, and none in part', async () => {
      const [folder, url] = [depotFolder(), await database.create()];
      const start = () => startReplica(folder, url, [], { ASHLAR_LEASE: '2s' });
      let server = await start();
      // Clients wait for the next server, and do not spin on a closed port.
      let ready = server.url;
      const traffic = new Traffic(() => ready, KINDS);
      const acknowledge = (count) => {
        const goal = traffic.orders.size + count;
        return eventually(() => traffic.orders.size >= goal);
      };

      for (let round = 0; round < KILLS; round++) {
        await acknowledge(7 + round);
        server.child.kill('SIGKILL');
        ready = server.ended.then(start).then((next) => (server = next).url);
        await ready;
      }
      await acknowledge(20);
      await traffic.stop();

      console.log(
        `${database.name}: ${traffic.orders.size} orders, ${traffic.failures.length} cut`,
      );
      await traffic.assertStored(database, url);
      await assertShippedOnce(database, url, traffic.parcels);
    });
  },
);
