import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { parse } from 'yaml';
import { loadModel } from '#runtime/app/load-model.js';
import { resourceManifest } from '#runtime/generate/scaffold/resource.js';
import { findColumnTypes } from '#runtime/transfer/column-types.js';
import { openApp } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { openTransfer } from './transferring.js';
import { workbookOf } from './workbooks.js';

const ITEM = `
kind: resource
name: item
attributes:
  id: { type: integer, primary_key: true, generated: true }
  name: string
  name_alias: string
  quantity: integer
  price: decimal
  length_mm: integer
  width: integer
  paid: boolean
  annee: integer
  year_1962: integer
  sold_on: date
  region: { type: enum, values: [NA, EU] }
  tags: { type: array, items: string }
actions: [read, create]
policies: open
`;

const withoutNulls = (record) =>
  Object.fromEntries(
    Object.entries(record).filter(([key, value]) => value !== null && key !== 'id'),
  );
const textOf = ({ errors }) => errors.map(({ message, hint }) => `${message} ${hint}`).join('\n');
const json = { name: 'item.json' };
const STRAY_QUOTES = 'name\tquantity\n"Tall lamp\t1\ndesk\t2\nshelf 12"\t3\n';

/** Each has a file, its options, the stored records or the refusal, and the note that it must print. */
const FILES = [
  [
    'Name/Alias,Price ($),Length (mm),Width (cm),Paid?,Année\na,2.5,300,4,yes,2024',
    {},
    [{ name_alias: 'a', price: '2.50', length_mm: 300, width: 4, paid: true, annee: 2024 }],
    /"Width \(cm\)" is read as width/,
  ],
  ['Price ($),Price (€)\n1,2', {}, /are both price/],
  [
    'Price (net),Price\n1,2',
    { ignoreUnknown: true },
    [{ price: '2.00' }],
    /left out the unknown column "Price \(net\)"/,
  ],
  ['name,1962\na,7', {}, /--map '1962=year_1962'/],
  ['name,1962\na,7', { map: new Map([['1962', 'year_1962']]) }, [{ name: 'a', year_1962: 7 }]],
  ['name,1962\na,7', { map: new Map([['1962', 'year_62']]) }, /--map names "year_62"/],
  ['lamp,3\ndesk,4', {}, /no header.*--columns/],
  [
    'lamp;x;3\ndesk;y;4',
    { header: ['name', '', 'quantity'] },
    [
      { name: 'lamp', quantity: 3 },
      { name: 'desk', quantity: 4 },
    ],
  ],
  ['lamp,3,1\ndesk,4,1', { header: ['name', 'quantity'] }, /has 3 cells/],
  [
    'quantity,sold_on,paid,region,tags\nNA,N/A,NULL,\\N,#N/A\n-,,,NA,',
    {},
    [{}, { region: 'NA' }],
    /"NA" in the column "quantity" is read as no value/,
  ],
  [
    'name,quantity\nNULL,NA',
    { action: 'create' },
    [{ name: 'NULL' }],
    /"NULL" in the column "name" is kept as text; --null/,
  ],
  ['name,quantity\nNULL,-999', { null: ['NULL', '-999'] }, [{}]],
  [
    'price\n$12.50\n-$1\n($3.00)\n"$1,200.00"\n4',
    {},
    ['12.50', '-1.00', '-3.00', '1200.00', '4.00'].map((price) => ({ price })),
  ],
  [
    'name;price\na;12,50 €\nb;1.200 €',
    {},
    [
      { name: 'a', price: '12.50' },
      { name: 'b', price: '1200.00' },
    ],
  ],
  ['price\n$1\n2 EUR', { skipInvalid: true }, /:3: price has two currencies/],
  ['price\n12 PCS', {}, /must be a number/],
  ['price\n45%', {}, /--percent whole/],
  ['price\n45%', { percent: 'whole' }, [{ price: '45.00' }]],
  ['price\n45 %\n-5%', { percent: 'fraction' }, [{ price: '0.45' }, { price: '-0.05' }]],
  ['sold_on\n25/06/99', {}, /--years-from 1950/],
  [
    'sold_on\n25/06/50\n1/6/49\n3-Mar-01',
    { yearsFrom: 1950 },
    ['1950-06-25', '2049-06-01', '2001-03-03'].map((sold_on) => ({ sold_on })),
  ],
  ['sold_on\n24-06-25', { yearsFrom: 1950 }, /ambiguous/],
  [
    'sold_on\n25/06/2024\n06/25/2024',
    { skipInvalid: true },
    /no one order of dates: the day comes first on line 2/,
  ],
  ['name;price\na;1.200\nb;12.500', {}, /ambiguous.*--decimal/],
  ['name\tquantity\na\t1.000', {}, /ambiguous.*--decimal/],
  [STRAY_QUOTES, {}, /:2: a quote opens here.*--quotes literal/],
  [
    STRAY_QUOTES,
    { quotes: 'literal' },
    ['"Tall lamp', 'desk', 'shelf 12"'].map((name, at) => ({ name, quantity: at + 1 })),
  ],
  ['name\tquantity\n"Tall\nlamp"\t1\n', {}, [{ name: 'Tall\nlamp', quantity: 1 }]],
  [
    'name,quantity\na,3\nb,4\nTotal,7\nSource: stock room,',
    {},
    /:4: the row holds the totals[^]*:5: the row stands below/,
  ],
  ['name,quantity,price\na,3,$1\nb,4,$2\n,7,$3', {}, /:4: the row holds the totals/],
  [
    'name,quantity,price\na,3,1\nb,4,2\n,7,9',
    {},
    [
      { name: 'a', quantity: 3, price: '1.00' },
      { name: 'b', quantity: 4, price: '2.00' },
      { quantity: 7, price: '9.00' },
    ],
  ],
  [
    "name\n'@home'\n'+' is the plus key",
    {},
    [{ name: "'@home'" }, { name: "'+' is the plus key" }],
  ],
  ["name\n'=don't", {}, [{ name: "=don't" }], /escape and removed; --keep-apostrophes/],
  ["name\n'=1", { keepApostrophes: true }, [{ name: "'=1" }]],
  [
    '[{"name":1776},{"name":1.50},{"name":12345678901234567890}]',
    json,
    ['1776', '1.50', '12345678901234567890'].map((name) => ({ name })),
  ],
  [
    '{"meta":{"links":[{"a":"]\\""}]},\n"result":{"items":[{"name":"a"}]},"n":1}',
    json,
    [{ name: 'a' }],
    /under the key "result.items"/,
  ],
  ['{"data":[{"name":"a"},\n{"quantity":"x"}]}', json, /item.json:2: quantity/],
  ['{"a":[{"name":"a"}],"b":[{"name":"b"}]}', json, /several keys: "a", "b".*--path/],
  ['{"a":[{"name":"a"}],"b":[{"name":"b"}]}', { ...json, path: 'b' }, [{ name: 'b' }]],
  ['{"a":[{"name":"a"}]}', { ...json, path: 'b' }, /no array at "b"/],
  [
    '{"name":"a","more":[{"name":"b"}]}',
    { ...json, ignoreUnknown: true },
    [{ name: 'a' }],
    /read as one record; --path/,
  ],
  ['name\na', { sheet: 'x' }, /--sheet is for a workbook/],
];

describe('a file of open data', () => {
  let transfer;
  before(async () => (transfer = await openTransfer(databases[0], tempFolder(ITEM))));
  beforeEach(() => transfer.sql('delete from item'));

  for (const [content, options, expected, note] of FILES) {
    it(`${JSON.stringify(content)} ${Object.keys(options)}`, async () => {
      const notes = [];
      const loading = transfer.load('item', content, {
        ...options,
        onNote: (text) => notes.push(text),
      });
      if (expected instanceof RegExp)
        assert.match(await loading.then(() => 'imported', textOf), expected);
      else await loading;
      assert.deepEqual(
        (await transfer.stored('item')).map(withoutNulls),
        expected instanceof RegExp ? [] : expected,
      );
      if (note) assert.match(notes.join('\n'), note);
    });
  }

  it('is told from an export, which comes back as it was', async () => {
    const names = ["@home'", "'@home'", 'a\tb\tc\td\te\tf\tg\th\ti\tj\tk\tl\nm\tn', 'NULL'];
    await transfer.load('item', JSON.stringify(names.map((name) => ({ name }))), json);
    for (const format of ['csv', 'tsv']) {
      const text = await transfer.exported('item', { format });
      await transfer.sql('delete from item');
      await transfer.load('item', text);
      assert.deepEqual(
        (await transfer.stored('item')).map(({ name }) => name),
        names,
      );
    }
  });

  it('is read with the same options by the csv and jsonl steps', async () => {
    const app = await openApp(databases[0], {
      'data/a.csv.gz': gzipSync("?;45%;25/06/99;'=1"),
      'data/b.json': '{"data":[{"1962":7}]}',
      'app.yaml': `
kind: reactor
name: both
steps:
  a:
    csv: a.csv.gz
    header: [name, share, day, note]
    columns: { share: decimal, day: date }
    null: '?'
    percent: fraction
    years_from: 1950
    keep_apostrophes: true
  b: { jsonl: b.json, path: data, rename: { '1962': year } }
  first: { map: =result.a, steps: { row: { collect: { row: =element.first } } }, return: =result.row.row }
  second: { map: =result.b, steps: { row: { collect: { row: =element.second } } }, return: =result.row.row }
return: [=result.first, =result.second]
`,
    });
    const { result } = await app.system.run('both');
    assert.deepEqual(result, [
      [{ name: null, share: '0.45', day: '1999-06-25', note: "'=1" }],
      [{ year: 7 }],
    ]);
  });
});

const COLUMNS = [
  // heading, cells, attribute, type, stored values
  ['', ['0', '1'], 'column_1', 'integer', [0, 1]],
  ['ID', ['7', '9'], 'id', { type: 'integer', primary_key: true, generated: true }, [7, 9]],
  [
    'Price ($)',
    ['$1,200.50', 'NA'],
    'price',
    { type: 'decimal', scale: 2, description: 'Price ($)' },
    ['1200.50', null],
  ],
  [
    '1962',
    ['0.123456789', '1e3'],
    'column_1962',
    { type: 'float', description: '1962' },
    [0.123456789, 1000],
  ],
  ['Город', ['Oslo', 'a\nb'], 'gorod', { type: 'text', description: 'Город' }, ['Oslo', 'a\nb']],
  ['zipCode', ['01234', '99999'], 'zip_code', 'string', ['01234', '99999']],
  ['Type', ['yes', 'no'], 'thing_type', { type: 'boolean', column: 'type' }, [true, false]],
  ['Notes', ['9007199254740993', ''], 'notes', 'bigint', ['9007199254740993', null]],
  ['Notes', ['03/04/2026', '25/04/2026'], 'notes_2', 'date', ['2026-04-03', '2026-04-25']],
  ['Order', ['03/04/2026', '04/05/2026'], 'order', 'string', ['03/04/2026', '04/05/2026']],
  ['Not', ['$1', '€1'], 'not', 'string', ['$1', '€1']],
  [
    'constructor',
    ['2026-01-01T10:00:00+01:00', ''],
    'constructor',
    'datetime',
    ['2026-01-01T09:00:00.000Z', null],
  ],
  ['Self', ['9:05', '14:30'], 'self', 'time', ['09:05:00', '14:30:00']],
];

describeOnEachDatabase('a resource that is generated from a file', (database) => {
  async function generateAndImport(name, content) {
    const notes = [];
    const path = join(tempFolder({ [name]: content }), name);
    const columns = await findColumnTypes({ path, name }, { onNote: (text) => notes.push(text) });
    const manifest = resourceManifest(
      'thing',
      [],
      await loadModel(tempFolder(ITEM)),
      true,
      columns,
    );
    const transfer = await openTransfer(database, tempFolder(manifest));
    await transfer.load('thing', content, { name });
    return {
      attributes: parse(manifest).attributes,
      records: await transfer.stored('thing'),
      notes,
    };
  }

  it('has the narrowest type for each column, and takes the file', async () => {
    const line = (cellOf) => COLUMNS.map((column) => `"${cellOf(column)}"`).join(',');
    const csv = [
      line(([heading]) => heading),
      line(([, cells]) => cells[0]),
      line(([, cells]) => cells[1]),
    ].join('\n');
    const { attributes, records, notes } = await generateAndImport('a.csv', csv);
    assert.deepEqual(
      attributes,
      Object.fromEntries(COLUMNS.map(([, , name, type]) => [name, type])),
    );
    assert.deepEqual(
      records,
      [0, 1].map((row) =>
        Object.fromEntries(COLUMNS.map(([, , name, , values]) => [name, values[row]])),
      ),
    );
    assert.match(
      notes.join('\n'),
      /"Order" is taken for text.*--date-order[^]*"Not" is taken for text.*two currencies/,
    );
  });

  it('takes JSON under a key, with an id that is no key', async () => {
    const rows = '{"data":[{"id":1,"_id":"a","more":{"a":1}},{"id":1,"Late Key":1.234,"_id":2}]}';
    assert.deepEqual((await generateAndImport('a.json', rows)).records, [
      { row_id: 1, thing_id: 1, column_id: 'a', more: { a: 1 }, late_key: null },
      { row_id: 2, thing_id: 1, column_id: '2', more: null, late_key: '1.234' },
    ]);
  });
});

describe('generate resource --from and import', () => {
  it('take a workbook in two commands, and ask about a first row of numbers', async () => {
    const book = await workbookOf({ A: [['x']], B: [['lamp', [0.45, 9], [46023, 14], 2.5]] });
    const cwd = tempFolder({ 'manifests/app.yaml': 'kind: app\nname: stock', 'stock.xlsx': book });
    const generate = ['generate', 'resource', 'item', '--from', 'stock.xlsx'];
    assert.match(
      (await ashlar([...generate, '--sheet', 'B'], { cwd })).stderr,
      /may be no header[^]*--columns/,
    );

    const flags = ['--sheet', 'B', '--columns', 'name,share,day,price', '--percent', 'whole'];
    assert.equal((await ashlar([...generate, 'name:text', ...flags], { cwd })).status, 0);
    assert.deepEqual(parse(readFileSync(join(cwd, 'manifests/item.yaml'), 'utf8')).attributes, {
      name: 'text',
      share: 'integer',
      day: 'date',
      price: { type: 'decimal', scale: 1 },
    });
    assert.match(
      (await ashlar(['import', 'item', 'stock.xlsx', ...flags], { cwd })).stdout,
      /imported 1 row/,
    );
  });
});
