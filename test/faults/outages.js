import assert from 'node:assert/strict';
import { openFolder } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { serve } from '../support/http.js';
import { startProxy } from '../support/proxy.js';
import { assertShippedOnce, depotFolder } from './depot.js';
import { Traffic } from './traffic.js';

export const QUERY_TIMEOUT_MS = 2000;

/** Cuts every connection just after each fifth commit has gone out, so that its answer is lost. */
export async function cutCommits(proxy, cuts) {
  let commits = 0;
  proxy.watch((chunk) => {
    const isCommit = /commit(?!ted)/.test(chunk.toString('latin1'));
    if (isCommit && ++commits % 5 === 0) setImmediate(proxy.drop);
  });
  await eventually(() => commits >= 5 * cuts);
  proxy.watch(undefined);
}

/**
 * Has `fault(proxy, traffic)` happen under load, with more clients than connections. Asserts that
 * every refusal is a 503 or 504, that service returns, and that nothing is lost, halved or doubled.
 */
export async function throughOutage(database, kinds, fault) {
  const url = await database.create();
  const proxy = await startProxy(url);
  const folder = depotFolder({ limits: { query_timeout: `${QUERY_TIMEOUT_MS}ms` } });
  const options = { database: proxy.url, pool: Math.ceil(kinds.length / 3) };
  const api = await serve(await openFolder(database, folder, options));
  const traffic = new Traffic(() => api.url, kinds, { pauseMs: kinds.length * 4 });
  const served = (count = kinds.length * 2) => {
    const goal = traffic.outcomes.length + count;
    const isCalm = () => traffic.outcomes.slice(-count).every(({ succeeded }) => succeeded);
    return eventually(() => traffic.outcomes.length >= goal && isCalm());
  };

  await served();
  await fault(proxy, traffic);
  proxy.restore();
  await served();
  await traffic.stop();

  assert.ok(traffic.failures.length > 0, 'the fault met no request');
  const unclear = traffic.failures.filter(({ status }) => status !== 503 && status !== 504);
  assert.deepEqual(unclear, []);
  await traffic.assertStored(database, url);
  await assertShippedOnce(database, url, traffic.parcels);
  return traffic;
}
