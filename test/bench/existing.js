// The three reads on Chinook's own tables, pulled, beside the same manifests on tables of Ashlar's.
import assert from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase } from '#runtime/data/sql/database.js';
import { introspect } from '#runtime/data/sql/existing/introspect.js';
import { chinookScript, databaseWith, pullOpen } from '../data/existing/pulling.js';
import { cleanUpTo } from '../support/cleanup.js';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { analyze } from '../support/query-plans.js';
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
  tables: [500, 'the tables of the large pull'],
};
const READS = WORKLOADS.filter(({ method }) => method === 'GET').map((workload) => ({
  ...workload,
  path: workload.path.replace('lines', 'invoice_lines'),
}));
const APP = 'kind: app\nname: pulled\nactor: { id: integer }';
const INVOICE = 'policies: [{ authorize_if: customer.support_rep_id == actor.id }]';

async function pulledChinook(database, chinook) {
  const url = await databaseWith(database, chinookScript(chinook, database));
  const [table, column] =
    database.name === 'postgres' ? ['invoice', 'invoice_date'] : ['Invoice', 'InvoiceDate'];
  // The store that ships with Ashlar has this index too.
  await database.query(url, `create index by_date on ${table} (${column})`);
  await analyze(database, url);
  return { url, ...(await pullOpen(url, { invoice: INVOICE }, APP)) };
}

/** Copies the app and its records to tables that Ashlar makes. */
async function ownCopy(database, pulled) {
  const [folder, data] = [tempFolder(), tempFolder()];

  cpSync(pulled.folder, folder, { recursive: true });
  for (const name of readdirSync(join(folder, 'pulled'))) {
    const file = join(folder, 'pulled', name);
    const resource = name.replace('.yaml', '');
    const exported = await ashlar([
      'export',
      resource,
      '--app',
      pulled.folder,
      '--database',
      pulled.url,
    ]);
    assert.equal(exported.status, 0, exported.stderr);
    writeFileSync(join(data, `${resource}.csv`), exported.stdout);
    const indexes = name === 'invoice.yaml' ? 'indexes: [[invoice_date]]' : '';
    writeFileSync(file, readFileSync(file, 'utf8').replace('existing: true', indexes));
  }
  return { folder, url: await filledDatabase(database, data, folder) };
}

async function compareReads(database, options, print) {
  const pulled = await pulledChinook(database, options.chinook);
  const apps = { ashlar: await ownCopy(database, pulled), pulled };
  const servers = {};
  for (const [name, { url, folder }] of Object.entries(apps)) {
    servers[name] = { ...(await startServers(url, [], folder)).ashlar, databaseUrl: url };
  }
  for (const workload of options.workloads) {
    const request = await requestOf(workload);
    await checkAgreement(servers, request);
    const load = loader(request);
    for (const { url } of Object.values(servers)) await load(url, options.warm);
    const results = await interleave(servers, options.rounds, async ({ url, pid, databaseUrl }) => {
      const cpuSince = await countCpu({ pid, database, databaseUrl });
      const { rate, requests } = await load(url, options.seconds);
      const cpu = await cpuSince();
      return { rate, cpu: (cpu.server + (cpu.database || 0)) / requests };
    });
    const figures = (name, key) => results[name].map((round) => round[key]);
    const both = (key) => ['pulled', 'ashlar'].map((name) => whole(median(figures(name, key))));
    const ratio = medianRatio(figures('pulled', 'rate'), figures('ashlar', 'rate'));
    print(database.name, workload.name, ...both('rate'), atLeast(ratio, 0.9), ...both('cpu'));
  }
}

/** Counts the statements that read the catalog of that many tables, each with a foreign key. */
async function readCatalog(database, count) {
  const tables = Array.from(
    { length: count },
    (_, at) =>
      `create table t${at} (id int primary key, name varchar(9) unique, up int, foreign key (up) references t${at >> 1} (id))`,
  );
  const db = await openDatabase({
    url: await databaseWith(database, tables.join(';')),
    directory: '.',
  });
  const [before, start] = [db.stats().statements, performance.now()];
  assert.equal((await introspect(db).finally(() => db.close())).length, count);
  return `${count} tables: ${db.stats().statements - before} statements, ${whole(performance.now() - start)} ms`;
}

await runBenchmark({ workloads: READS, numbers: NUMBERS }, async (options) => {
  requireWrk();
  console.log(
    `Medians of ${options.rounds} rounds of ${options.seconds} s: requests a second, and microseconds of CPU for each.`,
  );
  const print = startTable([
    'database',
    'workload',
    '  pulled',
    '     own',
    'of own     ',
    'CPU: pulled',
    'CPU: own',
  ]);
  const pulls = [];
  for (const database of options.databases) {
    await compareReads(database, options, print);
    pulls.push(
      `${database.name}, ${await readCatalog(database, 5)}; ${await readCatalog(database, options.tables)}`,
    );
    await cleanUpTo(0);
  }
  console.log(`\nReading the catalog:\n${pulls.join('\n')}`);
});
