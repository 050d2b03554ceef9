import assert from 'node:assert/strict';
import {
  assertShippedOnce,
  depotFolder,
  startReplica,
  startWorker,
  stop,
} from '../faults/depot.js';
import { Traffic } from '../faults/traffic.js';
import { ashlar, eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';

const KINDS = ['read', 'graphql', 'write', 'write', 'ship', 'ship'];
const ADDED = {
  colour: { type: 'string', index: true },
  weight: { type: 'integer', required: true, default: 1 },
};

describeOnEachDatabase('two replicas and two workers', function (database) {
  this.timeout(300_000);

  it('fail no request and do each run once, through a restart with a migration', async () => {
    const url = await database.create();
    const [old, next] = [depotFolder(), depotFolder({ added: ADDED })];
    const replica = (folder) => startReplica(folder, url, ['--no-worker', '--pool', '4']);
    const worker = (folder) => startWorker(folder, url, ['--pool', '4']);
    const [replicas, workers] = await Promise.all(
      [replica, worker].map((start) => Promise.all([start(old), start(old)])),
    );

    let turn = 0;
    const balance = () => replicas[turn++ % replicas.length].url;
    const traffic = new Traffic(balance, KINDS, { pauseMs: 100 });
    const goOn = () => {
      const goal = traffic.outcomes.length + 30;
      return eventually(() => traffic.outcomes.length > goal);
    };

    await goOn();
    const migration = await ashlar(['migrate', '--app', next, '--database', url]);
    assert.equal(migration.status, 0, migration.stderr);
    for (let round = 0; round < 2; round++) {
      await goOn();
      // As a balancer does: it sends a replica no more requests, and then the replica is stopped.
      const leaving = replicas.shift();
      await goOn();
      await Promise.all([stop(leaving), stop(workers.shift())]);
      const started = await Promise.all([replica(next), worker(next)]);
      replicas.push(started[0]);
      workers.push(started[1]);
    }
    await goOn();
    await traffic.stop();

    console.log(
      `${database.name}: ${traffic.outcomes.length} requests, ${traffic.parcels.length} runs`,
    );
    assert.deepEqual(traffic.failures, []);
    await traffic.assertStored(database, url);
    await assertShippedOnce(database, url, traffic.parcels);
    await Promise.all([...replicas, ...workers].map(stop));
  });
});
