import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { depot, depotFolder } from '../faults/depot.js';
import { cutCommits, QUERY_TIMEOUT_MS, throughOutage } from '../faults/outages.js';
import { openFolder } from '../support/apps.js';
import { databases } from '../support/databases.js';
import { writeFiles } from '../support/folders.js';
import { startProxy } from '../support/proxy.js';

const PROMISED_MS = QUERY_TIMEOUT_MS + 5000;
const KINDS = Array(3).fill(['read', 'write', 'write', 'ship']).flat();

const FAULTS = {
  async 'drops its connections again and again'(proxy) {
    for (let round = 0; round < 20; round++) await sleep(round * 15).then(proxy.drop);
  },
  'loses the answers to commits': (proxy) => cutCommits(proxy, 10),
  async 'goes away'(proxy) {
    proxy.goDown();
    await sleep(3000);
  },
  async stalls(proxy) {
    proxy.stall();
    await sleep(2 * PROMISED_MS);
  },
};

for (const database of databases.filter(({ name }) => name !== 'sqlite')) {
  describe(`a server under load, whose database (${database.name})`, function () {
    this.timeout(180_000);

    for (const [title, fault] of Object.entries(FAULTS)) {
      it(`${title}, refuses in time, loses nothing, and serves again`, async () => {
        const { outcomes, failures } = await throughOutage(database, KINDS, fault);
        const slowest = Math.round(Math.max(...outcomes.map(({ ms }) => ms)));
        console.log(
          `${failures.length} of ${outcomes.length} refused; the slowest took ${slowest} ms`,
        );
        assert.ok(slowest < PROMISED_MS);
      });
    }

    it('is well, does not blame it for a time in which the process itself stood still', async () => {
      const proxy = await startProxy(await database.create());
      const options = { database: proxy.url, worker: false, pool: 1 };
      const app = await openFolder(database, depotFolder(), options);
      // A new timeout closes the connection, so the read has to open another.
      writeFiles(app.model.directory, depot({ limits: { query_timeout: '9s' } }));
      await app.reload();
      proxy.stall();
      const reading = app.system.resource('order').read();
      await sleep(100);
      proxy.restore();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3500);
      assert.deepEqual((await reading).records, []);
    });
  });
}
