// Imports a workbook, and prints the peak memory of `ashlar import`.
// Usage: node test/bench/workbook.js [ROWS]
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { cleanUpTo } from '../support/cleanup.js';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { partsOf, zipOf } from '../transfer/workbooks.js';

const ROWS = Number(process.argv[2] ?? 500_000);
const TARGET_MB = 300;
const HEADINGS = ['name', 'email', 'quantity', 'price', 'sold_on'];
const MANIFEST = `
kind: resource
name: sale
attributes: { name: string, email: string, quantity: integer, price: decimal, sold_on: date }
`;
const PRINT_PEAK = "process.on('exit', () => console.log('peak', process.resourceUsage().maxRSS));";

function xmlOf(open, close, itemOf) {
  function* pieces() {
    yield open;
    for (let first = 0; first < ROWS; first += 1000) {
      yield Array.from({ length: Math.min(1000, ROWS - first) }, (_, at) =>
        itemOf(first + at),
      ).join('');
    }
    yield close;
  }
  return Readable.from(pieces(), { objectMode: false });
}

// Each row has two shared texts of its own, which is the hard case for memory.
const strings = xmlOf(
  '<sst>',
  '</sst>',
  (row) => `<si><t>Customer number ${row}</t></si><si><t>customer${row}@example.com</t></si>`,
);
const header = HEADINGS.map((name) => `<c t="inlineStr"><is><t>${name}</t></is></c>`).join('');
const sheet = xmlOf(
  `<worksheet><sheetData><row>${header}</row>`,
  '</sheetData></worksheet>',
  (row) => {
    const cell = (column, attributes, value) =>
      `<c r="${column}${row + 2}"${attributes}><v>${value}</v></c>`;
    const texts = cell('A', ' t="s"', row * 2) + cell('B', ' t="s"', row * 2 + 1);
    return `<row r="${row + 2}">${texts}${cell('C', '', row % 97)}${cell('D', '', (row % 9973) / 100)}${cell('E', ' s="1"', 45_000 + (row % 999))}</row>`;
  },
);

try {
  const book = await zipOf(partsOf({ Sales: sheet }, { strings, formats: [14] }));
  const cwd = tempFolder({
    'manifests/app.yaml': MANIFEST,
    'sales.xlsx': book,
    'peak.cjs': PRINT_PEAK,
  });
  const start = performance.now();
  const { stdout, stderr } = await ashlar(['import', 'sale', 'sales.xlsx'], {
    cwd,
    env: { NODE_OPTIONS: '--require ./peak.cjs' },
  });
  assert.match(stdout, new RegExp(`imported ${ROWS} rows`), stderr);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  const peak = Math.round(Number(/peak (\d+)/.exec(stdout)[1]) / 1024);
  console.log(
    `${ROWS} rows into SQLite in ${seconds} s, with a peak of ${peak} MB (target: under ${TARGET_MB} MB)`,
  );
} finally {
  await cleanUpTo(0);
}
