// Puts a large CSV file through the pipeline example with `ashlar run`, and reports its peak memory.
//   npm run bench -- pipeline [--megabytes 1024] [--database sqlite|postgres|mariadb]
// The temporary folder needs room for the file and, on SQLite, for twice as much again.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { cleanUpTo } from '../support/cleanup.js';
import { ASHLAR } from '../support/cli.js';
import { PIPELINE, writeCustomers } from '../support/customers-csv.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { measure } from './transfer/measure.js';

const { values: flags } = parseArgs({
  options: {
    megabytes: { type: 'string', default: '1024' },
    database: { type: 'string', default: 'sqlite' },
  },
});
const database = databases.find(({ name }) => name === flags.database);
assert.ok(database, `There is no database "${flags.database}" to measure on.`);
delete process.env.REDIS_URL;

try {
  const folder = tempFolder();
  const [file, output] = [join(folder, 'customers.csv'), join(folder, 'run.json')];
  const report = writeCustomers(file, { bytes: Number(flags.megabytes) * 2 ** 20 });
  const app = ['--app', PIPELINE, '--database', await database.create()];
  const run = [ASHLAR, 'run', 'load_customers', '--input', JSON.stringify({ file }), ...app];
  const { seconds, cpuSeconds, megabytes } = await measure(run, output);
  assert.deepEqual(JSON.parse(readFileSync(output, 'utf8')).result, report);

  const rows = report.customers + report.rejected;
  console.log(`${flags.megabytes} MB of CSV through the pipeline. Goal: a peak under 300 MB.`);
  console.table({
    [database.name]: {
      rows,
      seconds: Math.round(seconds),
      'CPU seconds': Math.round(cpuSeconds),
      'rows/s': Math.round(rows / seconds),
      'peak MB': Math.round(megabytes),
    },
  });
} finally {
  await cleanUpTo(0);
}
