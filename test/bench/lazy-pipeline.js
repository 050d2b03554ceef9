// Puts a large CSV file through a lazy map, a split and two reduces, and reports the peak memory.
//   npm run bench -- lazy-pipeline [--megabytes 1024] [--database sqlite|postgres|mariadb]
import assert from 'node:assert/strict';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { cleanUpTo } from '../support/cleanup.js';
import { ASHLAR } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { measure } from './transfer/measure.js';

const REACTOR = `
kind: reactor
name: totals
steps:
  rows: { csv: sales.csv, columns: { count: integer } }
  doubled:
    map: =result.rows
    keep: stream
    batch_size: 1000
    return: { count: =element.doubled.count * 2, note: =element.doubled.note }
  by: { split: =result.doubled, branches: { large: element.by.count > 10 } }
  large: { reduce: =result.by.large, from: 0, next: =accumulator + element.large.count }
  small: { reduce: =result.by.rest, from: 0, next: =accumulator + element.small.count }
return: [=result.large, =result.small]
`;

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
  const folder = tempFolder({ 'totals.yaml': REACTOR, 'data/sales.csv': 'count,note\n' });
  const output = join(tempFolder(), 'run.json');
  const block = `9,${'x'.repeat(200)}\n1,${'y'.repeat(200)}\n`.repeat(2500);
  const blocks = Math.ceil((Number(flags.megabytes) * 2 ** 20) / block.length);
  for (let index = 0; index < blocks; index++)
    appendFileSync(join(folder, 'data/sales.csv'), block);

  const run = [ASHLAR, 'run', 'totals', '--app', folder, '--database', await database.create()];
  const { seconds, megabytes } = await measure(run, output);
  const pairs = blocks * 2500;
  assert.deepEqual(JSON.parse(readFileSync(output, 'utf8')).result, [pairs * 18, pairs * 2]);

  console.log(
    `${flags.megabytes} MB of CSV through map, split and reduce. Goal: a peak under 300 MB.`,
  );
  console.table({
    [database.name]: {
      rows: pairs * 2,
      seconds: Math.round(seconds),
      'peak MB': Math.round(megabytes),
    },
  });
} finally {
  await cleanUpTo(0);
}
