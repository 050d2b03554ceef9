// Durable runs a second on PostgreSQL, each of five steps that insert a row exactly once: Ashlar
// beside DBOS and hand-written SQL. DBOS is installed with npm, into .ashlar/dbos.
//   npm run bench -- durable [--warm-up 4] [--seconds 5] [--runs 3] [--no-dbos]
import assert from 'node:assert/strict';
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { cleanUpTo, cleanupMark } from '../support/cleanup.js';
import { databases } from '../support/databases.js';
import { PROJECT } from '../support/folders.js';

const GOALS = { dbos: 4, floor: 0.6 };
const WORKLOAD = { steps: 5, inFlight: 16, body: 'x'.repeat(40) };

const { values: flags } = parseArgs({
  options: {
    'warm-up': { type: 'string', default: '4' },
    seconds: { type: 'string', default: '5' },
    runs: { type: 'string', default: '3' },
    'no-dbos': { type: 'boolean' },
  },
});
const postgres = databases.find(({ name }) => name === 'postgres');
assert.ok(postgres, 'This benchmark needs PostgreSQL: set TEST_POSTGRES_URL.');
const beside = (name) => new URL(`durable/${name}`, import.meta.url);

function installDbos() {
  const cwd = join(PROJECT, '.ashlar/dbos');
  cpSync(beside('dbos'), cwd, { recursive: true });
  const quietly = [
    '--no-package-lock',
    '--prefer-offline',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
  ];
  execFileSync('npm', ['install', '--prefix', cwd, '--loglevel=error', ...quietly], { cwd });
  return pathToFileURL(join(cwd, 'dbos.js'));
}

async function measure(module) {
  const mark = cleanupMark();
  const url = await postgres.create();
  const [warmUpMs, measuredMs] = [flags['warm-up'], flags.seconds].map((seconds) => seconds * 1000);
  const settings = { ...WORKLOAD, module, url, warmUpMs, measuredMs };
  const child = fork(beside('measure.js'), [JSON.stringify(settings)], {
    env: { ...process.env, REDIS_URL: undefined },
  });
  let figures;
  child.on('message', (message) => (figures = message));
  await once(child, 'close');
  await cleanUpTo(mark);
  assert.ok(figures, `${module} failed`);
  return figures;
}

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
const round = (number) => Number(number.toFixed(2));

try {
  const modules = { ashlar: beside('ashlar.js'), floor: beside('floor.js') };
  if (!flags['no-dbos']) modules.dbos = installDbos();
  const results = Object.fromEntries(Object.keys(modules).map((name) => [name, []]));
  for (let run = 0; run < Number(flags.runs); run++) {
    for (const [name, module] of Object.entries(modules)) results[name].push(await measure(module));
  }
  const figure = (name, key) => median(results[name].map((each) => each[key]));
  const rowOf = (name) => ({
    'runs/s': Math.round(figure(name, 'rate')),
    "Node's CPU ms/run": round(figure(name, 'cpuMs')),
    ...(name in GOALS && {
      'Ashlar over it': round(figure('ashlar', 'rate') / figure(name, 'rate')),
      goal: GOALS[name],
    }),
  });
  console.table(Object.fromEntries(Object.keys(modules).map((name) => [name, rowOf(name)])));
} finally {
  await cleanUpTo(0);
}
