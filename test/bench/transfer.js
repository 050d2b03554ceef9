// Times `ashlar import` and `ashlar export` beside hand-written code on the same driver and file.
//   npm run bench -- transfer [--rows 1000000] [--runs 1]      TEST_DATABASES=sqlite narrows it
import assert from 'node:assert/strict';
import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { cleanUpTo } from '../support/cleanup.js';
import { ASHLAR } from '../support/cli.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { measure } from './transfer/measure.js';

const BY_HAND = fileURLToPath(new URL('transfer/by-hand.js', import.meta.url));
const MANIFEST = `
kind: resource
name: sale
attributes:
  id: { type: integer, primary_key: true, generated: true }
  customer: { type: string, required: true }
  note: string
  quantity: { type: integer, required: true, min: 1 }
  price: { type: decimal, required: true, min: 0 }
  paid: boolean
  sold_at: { type: datetime, required: true }
actions: [read]
policies: open
`;

function writeSales(path, count) {
  let rows = 'id,customer,note,quantity,price,paid,sold_at\n';
  for (let id = 1; id <= count; id += 1) {
    const note = id % 4 === 0 ? `"Gate ${id % 90}, ring twice"` : '';
    const price = ((id % 50_000) / 100).toFixed(2);
    const soldAt = new Date(Date.UTC(2020, 0, 1) + id * 61_000).toISOString();
    rows += `${id},Customer ${id % 9973},${note},${1 + (id % 9)},${price},${id % 3 === 0},${soldAt}\n`;
    if (id % 10_000 !== 0 && id !== count) continue;
    appendFileSync(path, rows);
    rows = '';
  }
}

async function importAndExport(database, count, byHand) {
  const folder = tempFolder(MANIFEST);
  const [input, output] = [join(folder, 'in.csv'), join(folder, 'out.csv')];
  const url = await database.create();
  const ashlar = (...args) => [ASHLAR, ...args, '--app', folder, '--database', url];
  try {
    writeSales(input, count);
    await measure(ashlar('migrate'), output);
    const importing = byHand ? [BY_HAND, 'import', url, input] : ashlar('import', 'sale', input);
    const exporting = byHand ? [BY_HAND, 'export', url] : ashlar('export', 'sale');
    const figures = {
      import: await measure(importing, output),
      export: await measure(exporting, output),
    };
    assert.equal(statSync(output).size, statSync(input).size, 'the export differs from the file');
    return figures;
  } finally {
    await cleanUpTo(0);
  }
}

const { values: flags } = parseArgs({
  options: { rows: { type: 'string', default: '1000000' }, runs: { type: 'string', default: '1' } },
});
const rows = Number(flags.rows);
const round = (number) => Number(number.toFixed(2));
const table = {};

for (const database of databases) {
  const tenth = await importAndExport(database, Math.ceil(rows / 10), false);
  const [byHand, ashlar] = [[], []];
  for (let run = 0; run < Number(flags.runs); run += 1) {
    byHand.push(await importAndExport(database, rows, true));
    ashlar.push(await importAndExport(database, rows, false));
  }
  for (const work of ['import', 'export']) {
    const least = (runs, figure) => Math.min(...runs.map((run) => run[work][figure]));
    const peak = Math.max(...ashlar.map((run) => run[work].megabytes));
    table[`${database.name} ${work}`] = {
      'rows/s': Math.round(rows / least(ashlar, 'seconds')),
      'by hand': Math.round(rows / least(byHand, 'seconds')),
      ratio: round(least(byHand, 'seconds') / least(ashlar, 'seconds')),
      'ratio by CPU': round(least(byHand, 'cpuSeconds') / least(ashlar, 'cpuSeconds')),
      'peak MB': Math.round(peak),
      'over a tenth': round(peak / tenth[work].megabytes),
    };
  }
}
console.log(
  `Import and export of ${rows} rows. Goals: ratio 0.6, 300 MB, 1.3 over a tenth of the rows.`,
);
console.table(table);
