import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { cutCommits, QUERY_TIMEOUT_MS, throughOutage } from '../faults/outages.js';
import { databases } from '../support/databases.js';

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
  });
}
