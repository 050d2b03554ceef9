// The three reads on Chinook's data and on many times as much, with an index for each list's order.
import assert from 'node:assert/strict';
import { cleanUpTo } from '../support/cleanup.js';
import { analyze } from '../support/query-plans.js';
import { runBenchmark } from './http/options.js';
import { interleave, median, medianRatio } from './http/rounds.js';
import { checkAgreement, filledDatabase, startServers } from './http/servers.js';
import { atMost, startTable, whole } from './http/table.js';
import { requestOf, WORKLOADS } from './http/workloads.js';
import { loader, requireWrk } from './http/wrk.js';
import { indexedStore, multiply } from '../support/large-store.js';

const READS = WORKLOADS.filter(({ method }) => method === 'GET');
const NUMBERS = {
  times: [100, 'the size of the large data, in copies of the small'],
  rounds: [7, 'rounds for each server; the median counts'],
  seconds: [0.5, 'the length of a round'],
  warm: [1.5, 'the seconds of load before the first round'],
};
const TARGETS = { get: 1.2, list: 1.5, deep: 1.1 };

/** Takes `[server, request]` by name. Gives the microseconds that a request takes, by name and round. */
async function times(entrants, { rounds, seconds, warm }) {
  const time = async ([{ url }, request], duration = seconds) =>
    1e6 / (await loader(request)(url, duration)).rate;
  for (const entrant of Object.values(entrants)) await time(entrant, warm);
  return interleave(entrants, rounds, time);
}

async function getGrowth({ small, large }, request, options) {
  const entrants = { from: [small.ashlar, request], to: [large.ashlar, request] };
  const { from, to } = await times(entrants, options);
  return [...middles(from, to), '-', '-', atMost(medianRatio(to, from), TARGETS.get)];
}

async function listGrowth({ small, large }, request, options) {
  const entrants = {
    from: [small.ashlar, request],
    to: [large.ashlar, request],
    driverFrom: [small.driver, request],
    driverTo: [large.driver, request],
  };
  const { from, to, driverFrom, driverTo } = await times(entrants, options);
  const excess = medianRatio(to, from) / medianRatio(driverTo, driverFrom);
  return [...middles(from, to, driverFrom, driverTo), atMost(excess, TARGETS.list)];
}

/**
 * With no `include`, since the invoices of two pages have different numbers of lines. The second
 * page has a cursor too, so it tells the cost of depth from that of a cursor.
 */
async function depthGrowth({ large: { ashlar } }, request, options) {
  const first = { ...request, path: request.path.replace(/include=[^&]*&/, '') };
  const after = (cursor) => [ashlar, { ...first, path: `${first.path}&page[after]=${cursor}` }];
  const answer = await fetch(ashlar.url + first.path, { headers: first.headers });
  const entrants = {
    first: [ashlar, first],
    second: after(nextCursorOf(await answer.json())),
    deep: after(await deepCursor(ashlar, first)),
  };
  const { deep, ...shallow } = await times(entrants, options);
  return Object.entries(shallow).map(([page, from]) => [
    page,
    [...middles(from, deep), '-', '-', atMost(medianRatio(deep, from), TARGETS.deep)],
  ]);
}

const nextCursorOf = ({ links }) => new URL(links.next).searchParams.get('page[after]');

/** A cursor nine tenths down the list. An offset gives no cursor, but tells what to filter by. */
async function deepCursor({ url }, { path, headers }) {
  const read = async (more) => (await fetch(`${url}${path}&${more}`, { headers })).json();
  const { meta, data: page } = await read('page[count]=true');
  const { data } = await read(`page[offset]=${Math.floor(meta.page.total * 0.9)}`);
  const [, field] = /sort=-(\w+)/.exec(path);
  const cursor = nextCursorOf(await read(`filter[${field}][lte]=${data[0].attributes[field]}`));
  assert.equal((await read(`page[after]=${cursor}`)).data.length, page.length);
  return cursor;
}

const middles = (...series) => series.map((each) => whole(median(each)));

async function startPair(database, { chinook, times: copies }) {
  const app = indexedStore();
  const small = await filledDatabase(database, chinook, app);
  const large = await filledDatabase(database, chinook, app);
  await multiply(database, large, copies);
  await analyze(database, large);
  const serve = (url) => startServers(url, ['driver'], app);
  return { small: await serve(small), large: await serve(large) };
}

await runBenchmark({ workloads: READS, numbers: NUMBERS }, async (options) => {
  requireWrk();
  console.log(`Microseconds a request, from Chinook's data to ${options.times} times as much, and`);
  console.log(
    `from its first and second pages to a deep one. Growth may be at most ${TARGETS.get} for a`,
  );
  console.log(
    `get, ${TARGETS.list} times the driver's for a list, ${TARGETS.deep} for a deep page.`,
  );
  const print = startTable([
    ...['database', 'workload       ', 'from', 'to', 'driver: from', 'driver: to', 'growth     '],
  ]);
  for (const database of options.databases) {
    const pair = await startPair(database, options);
    for (const { name, ...workload } of options.workloads) {
      const request = await requestOf(workload);
      for (const servers of Object.values(pair)) await checkAgreement(servers, request);
      const growth = name === 'get' ? getGrowth : listGrowth;
      print(database.name, name, ...(await growth(pair, request, options)));
      if (name === 'get') continue;
      for (const [page, cells] of await depthGrowth(pair, request, options)) {
        print(database.name, `${name}, ${page}`, ...cells);
      }
    }
    await cleanUpTo(0);
  }
});
