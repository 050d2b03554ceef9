// Four workloads on the store with Chinook's data, beside hand-written servers, in interleaved rounds.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { cleanUpTo } from '../support/cleanup.js';
import { databases } from '../support/databases.js';
import { tokenFor } from '../support/http.js';
import { sharedData } from '../support/missing.js';
import { checkAgreement, startServers } from './http/servers.js';
import { loader, requireWrk } from './http/wrk.js';

const WORKLOADS = JSON.parse(readFileSync(new URL('http/workloads.json', import.meta.url), 'utf8'));

const USAGE = `npm run bench -- [NAME] [options]
  NAME               another script of test/bench/, with its own options
  --database a,b     sqlite, mariadb, postgres (default: all that answer)
  --workload a,b     ${WORKLOADS.map(({ name }) => name).join(', ')} (default: all)
  --rounds 7         rounds for each server; the median counts
  --seconds 3        the length of a round
  --chinook DIR      the data as CSV files (default: ../shared/chinook)`;

function readOptions() {
  const text = { type: 'string' };
  const options = { database: text, workload: text, rounds: text, seconds: text, chinook: text };
  const { values } = parseArgs({ options: { ...options, help: { type: 'boolean' } } });
  return {
    help: values.help,
    databases: choose(databases, values.database),
    workloads: choose(WORKLOADS, values.workload),
    rounds: wholeNumber(values.rounds ?? '7'),
    seconds: wholeNumber(values.seconds ?? '3'),
    chinook: values.chinook ?? sharedData('chinook'),
  };
}

function choose(all, names) {
  return (names?.split(',') ?? all.map(({ name }) => name)).map((name) => {
    const found = all.find((each) => each.name === name);
    if (found === undefined) throw new Error(`There is no "${name}" here.\n${USAGE}`);
    return found;
  });
}

function wholeNumber(text) {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new Error(`"${text}" is not a whole number.\n${USAGE}`);
}

async function requestOf({ method, path, actor, body }) {
  const headers = {
    ...(actor && { authorization: `Bearer ${await tokenFor(actor)}` }),
    ...(body && { 'content-type': 'application/json' }),
  };
  return { method, path, headers, body: body ? JSON.stringify(body) : undefined };
}

/** Each round starts with another server, so that none always follows the same one. */
async function measure(servers, request, { rounds, seconds }) {
  const load = loader(request);
  const entrants = Object.entries(servers).map(([name, url]) => ({ name, url, rates: [] }));
  for (const { url } of entrants) await load(url, seconds);
  for (let round = 0; round < rounds; round++) {
    for (const turn of entrants.keys()) {
      const { url, rates } = entrants[(round + turn) % entrants.length];
      rates.push(await load(url, seconds));
    }
  }
  return Object.fromEntries(entrants.map(({ name, rates }) => [name, median(rates)]));
}

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

function printRow(database, workload, ...figures) {
  const cells = figures.map((figure) => (figure ?? '-').padStart(10));
  console.log(database.padEnd(10) + workload.padEnd(10) + cells.join(''));
}

async function benchmark(options) {
  requireWrk();
  if (options.chinook === undefined) throw new Error(`The data is missing.\n${USAGE}`);
  console.log(`Requests a second: the median of ${options.rounds} rounds of ${options.seconds} s.`);
  printRow('database', 'workload', 'ashlar', 'knex', 'driver', '/ knex', '/ driver');
  for (const database of options.databases) {
    const servers = await startServers(database, options.chinook);
    for (const workload of options.workloads) {
      const request = await requestOf(workload);
      await checkAgreement(servers, request);
      const { ashlar, knex, driver } = await measure(servers, request, options);
      const rates = [ashlar, knex, driver].map((rate) => rate?.toFixed(0));
      const ratios = [knex, driver].map((rate) => rate && (ashlar / rate).toFixed(2));
      printRow(database.name, workload.name, ...rates, ...ratios);
    }
    await cleanUpTo(0);
  }
}

process.once('SIGINT', () => cleanUpTo(0).finally(() => process.exit(130)));
try {
  const options = readOptions();
  if (options.help) console.log(USAGE);
  else await benchmark(options);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await cleanUpTo(0);
}
