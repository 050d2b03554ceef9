// Four workloads on the store with Chinook's data, beside hand-written servers, in interleaved rounds.
import { cleanUpTo } from '../support/cleanup.js';
import { countCpu } from './http/cpu.js';
import { runBenchmark } from './http/options.js';
import { interleave, median, medianRatio } from './http/rounds.js';
import { checkAgreement, filledDatabase, startServers } from './http/servers.js';
import { atLeast, startTable, whole } from './http/table.js';
import { requestOf, WORKLOADS } from './http/workloads.js';
import { loader, requireWrk } from './http/wrk.js';

const NUMBERS = {
  rounds: [7, 'rounds for each server; the median counts'],
  seconds: [0.6, 'the length of a round'],
  warm: [5, 'the seconds of load before the first round'],
};

/** The share of each hand-written server's rate that Ashlar must reach. */
const targetsOn = ({ name }) => (name === 'sqlite' ? { driver: 0.8 } : { knex: 1, driver: 0.85 });

async function measure(servers, request, where, { rounds, seconds, warm }) {
  const load = loader(request);
  for (const { url } of Object.values(servers)) await load(url, warm);
  return interleave(servers, rounds, async ({ url, pid }) => {
    const cpuSince = await countCpu({ pid, ...where });
    const { rate, requests } = await load(url, seconds);
    const { server, database } = await cpuSince();
    return { rate, server: server / requests, database: database / requests };
  });
}

function cellsOf(results, targets) {
  const figures = (name, key) => results[name].map((round) => round[key]);
  const middle = (name, key) => whole(median(figures(name, key)));
  const each = (cell, names) => names.map((name) => results[name] && cell(name));
  const ratio = (name) => medianRatio(figures('ashlar', 'rate'), figures(name, 'rate'));
  const cpu = (name) => `${middle(name, 'server')} + ${middle(name, 'database')}`;
  return [
    ...each((name) => middle(name, 'rate'), ['ashlar', 'knex', 'driver']),
    ...each((name) => atLeast(ratio(name), targets[name]), ['knex', 'driver']),
    ...each((name) => cpu(name).replace(' + -', ''), ['ashlar', 'knex', 'driver']),
  ];
}

await runBenchmark({ workloads: WORKLOADS, numbers: NUMBERS }, async (options) => {
  requireWrk();
  console.log(`Medians of ${options.rounds} rounds of ${options.seconds} s: requests a second,`);
  console.log('their ratios, and the microseconds of CPU for a request, as server + database.');
  const print = startTable([
    ...['database', 'workload', 'ashlar', 'knex', 'driver', 'of knex    ', 'of driver  '],
    ...['CPU: ashlar', '  CPU: knex', 'CPU: driver'],
  ]);
  for (const database of options.databases) {
    const targets = targetsOn(database);
    const databaseUrl = await filledDatabase(database, options.chinook);
    const servers = await startServers(databaseUrl, Object.keys(targets));
    for (const workload of options.workloads) {
      const request = await requestOf(workload);
      await checkAgreement(servers, request);
      const results = await measure(servers, request, { database, databaseUrl }, options);
      print(database.name, workload.name, ...cellsOf(results, targets));
    }
    await cleanUpTo(0);
  }
});
