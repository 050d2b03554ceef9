import assert from 'node:assert/strict';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { CsvSplitter } from '#runtime/transfer/read/csv-splitter.js';
import { ArraySplitter } from '#runtime/transfer/read/json-splitter.js';
import { rowsOf, valuesOf } from './reading.js';

const TYPES = { id: 'integer', full_name: 'text', unit_price: 'decimal' };
const DATA = [
  { id: 1, full_name: 'Zoë “Ré” €', unit_price: '1234.50' },
  { id: 2, full_name: 'a,b;c\t"d"\ne', unit_price: null },
  { id: 3, full_name: 'Total', unit_price: '-0.99' },
];

/** One of the ways in which a program or a person might save DATA. */
const savings = fc.record({
  delimiter: fc.constantFrom(',', ';', '\t', '|'),
  lineEnd: fc.constantFrom('\n', '\r\n', '\r'),
  encoding: fc.constantFrom('utf-8', 'utf-16le', 'utf-16be', 'windows-1252'),
  header: fc.constantFrom(['id', 'full_name', 'unit_price'], ['ID', 'Full Name ', 'UnitPrice']),
  price: fc.constantFrom('1234.5', '1,234.50', '1234,5', '1.234,50', '1 234,5'),
  title: fc.constantFrom('', 'Prices, March; draft\n\n', '# Exported: today\n# By: me\n'),
  ...Object.fromEntries(
    ['bom', 'sepLine', 'quoteAll', 'padded', 'trailing', 'emptyRows', 'finalBreak'].map((key) => [
      key,
      fc.boolean(),
    ]),
  ),
});

function save({ delimiter, lineEnd, encoding, header, price, title, ...has }) {
  const quote = (cell) =>
    has.quoteAll || cell.includes(delimiter) || /["\n]/.test(cell)
      ? `"${cell.replaceAll('"', '""')}"`
      : cell;
  const prices = [price, '', /,\d\d?$/.test(price) ? '-0,99' : '-0.99'];
  const rows = [
    header,
    ...DATA.map((row, index) => [String(row.id), row.full_name, prices[index]]),
  ];
  const lines = rows.map((cells) =>
    [...cells.map(quote), ...(has.trailing ? [''] : [])].join(delimiter + (has.padded ? ' ' : '')),
  );
  const table = lines.join(has.emptyRows ? `\n${delimiter.repeat(2)}\n \n` : '\n');
  const text = `${has.sepLine ? `sep=${delimiter}\n` : ''}${title}${table}${has.finalBreak ? '\n' : ''}`;
  return iconv.encode(text.replaceAll('\n', lineEnd), encoding, { addBOM: has.bom });
}

function inPieces(splitter, text, size) {
  const pieces = text.match(new RegExp(`.{1,${size}}`, 'gs')) ?? [];
  return [...pieces.flatMap((piece) => splitter.push(piece)), ...splitter.push('', true)];
}

describe('CSV files as people save them', () => {
  it('give the same data in any mix of encoding, delimiter, line end and layout', async () => {
    const check = async (saving) => assert.deepEqual(await valuesOf(save(saving), TYPES), DATA);
    await fc.assert(fc.asyncProperty(savings, check), { seed: 7, numRuns: 150 });
  });

  it('are cut into the cells that csv-parse finds, wherever the chunks end', () => {
    const cell = fc.string({ unit: fc.constantFrom('a', ' ', ',', '"', '\n', '\r'), maxLength: 4 });
    const table = fc.array(fc.array(cell, { minLength: 2, maxLength: 2 }), { minLength: 1 });
    const quote = (text) => (/[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
    fc.assert(
      fc.property(table, fc.integer({ min: 1, max: 9 }), (rows, size) => {
        const text = rows.map((row) => row.map(quote).join()).join('\r\n');
        const found = inPieces(new CsvSplitter('x', ','), text, size);
        assert.deepEqual(
          found.map(({ cells }) => cells.map((each) => each ?? '')),
          parse(text),
        );
      }),
      { seed: 7, numRuns: 300 },
    );
  });

  it('never crash the reader, whatever bytes they hold', async () => {
    const pieces = fc.constantFrom(
      'id',
      '1',
      ',',
      ';',
      '"',
      '\n',
      '\r',
      '\0',
      '\xff',
      '\xfe',
      '\xc3',
      '[',
      '{',
      '}',
      'sep=',
      ':',
    );
    await fc.assert(
      fc.asyncProperty(fc.array(pieces, { maxLength: 20 }), async (parts) => {
        const outcome = await rowsOf(Buffer.from(parts.join(''), 'latin1'), TYPES, {
          name: 'data',
        }).catch((error) => error);
        assert.ok(Array.isArray(outcome) || outcome.name === 'AshlarError', outcome);
      }),
      { seed: 7, numRuns: 150 },
    );
  });

  it('are read with no types too, under the names that they have', async () => {
    assert.deepEqual(await valuesOf('Report;\n\nFull Name;__proto__\nAnn;1,5\nBo;\n'), [
      JSON.parse('{"Full Name":"Ann","__proto__":"1,5"}'),
      JSON.parse('{"Full Name":"Bo","__proto__":null}'),
    ]);
  });

  it('can be resumed at a row', async () => {
    const file = `id\n${Array.from({ length: 20_000 }, (_, index) => index).join('\n')}`;
    const rows = await rowsOf(file, { id: 'integer' }, { skip: 19_999 });
    assert.deepEqual(rows, [{ index: 19_999, line: 20_001, values: { id: 19_999 }, errors: [] }]);
  });

  it('may have quotes inside a cell where that can mean one thing only', async () => {
    const rows = await valuesOf(
      'id,full_name\n1,5" disk\n2,"Weird Al" Y\n3,"say \\"hi\\""\n',
      TYPES,
    );
    assert.deepEqual([rows[0].full_name, rows[1].full_name], ['5" disk', '"Weird Al" Y']);
    assert.match(rows[2], /:4: the row has text after a closing quote/);
  });

  for (const [row, reason] of [
    ['3,Smith, John,', /has 4 cells, and the header has 3/],
    ['3,Smith', /has 2 cells/],
    ['id,full_name,unit_price', /repeats the header/],
    [',Total,3.50', /totals/],
  ]) {
    it(`refuse the row ${row}`, async () => {
      const rows = await valuesOf(`id,full_name,unit_price\n1,a,1.25\n2,b,2.25\n${row}\n`, TYPES);
      assert.deepEqual(
        rows.map((each) => each.id),
        [1, 2, undefined],
      );
      assert.match(rows[2], reason);
    });
  }

  const named = (text, encoding) => iconv.encode(`id,full_name\n1,a\n2,${text}\n`, encoding);
  for (const [what, content, reason] of [
    ['Cyrillic in a code page', named('Привет', 'cp1251'), /:3: the file is not UTF-8/],
    ['one short word of it', named('Мир', 'cp1251'), /:3: the file is not UTF-8/],
    ['Polish in a code page', named('Wałęsa', 'cp1250'), /:3: the file is not UTF-8/],
    ['Shift JIS', named('たなか', 'shift_jis'), /:3: the file is not UTF-8/],
    [
      'UTF-8 with a stray byte',
      Buffer.concat([named('éé', 'utf-8'), Buffer.from('3,\xe9', 'latin1')]),
      /:4: these bytes are not UTF-8/,
    ],
    ['a workbook', 'PK\x03\x04', /workbook/],
    ['nothing', '\n\n', /empty/],
    ['a quote that never closes', 'id,full_name\n1,"a\n2,b\n', /:2: a quote is opened/],
    ['one name twice', 'id,Full Name,full_name\n', /both full_name/],
    [
      'a row past the limit',
      `id\n"${'x'.repeat(17 * 2 ** 20)}`,
      /:2: the row is longer than 16 MB/,
    ],
  ]) {
    it(`are refused whole for ${what}`, () => assert.rejects(valuesOf(content, TYPES), reason));
  }

  it('are read as Windows-1252 where that makes Western text', async () => {
    for (const text of ['ÄÖÜäöüß', 'Conceição', 'Þórður', '5 m³ – 20 °C…', 'it’s £5']) {
      assert.equal((await valuesOf(named(text, 'cp1252'), TYPES))[1].full_name, text);
    }
  });

  it('are read in the encoding that is named', async () => {
    const rows = await valuesOf(named('Привет', 'cp1251'), TYPES, { encoding: 'windows-1251' });
    assert.equal(rows[1].full_name, 'Привет');
    await assert.rejects(
      valuesOf(named('é', 'cp1252'), TYPES, { encoding: 'ascii' }),
      /:3: .* not ascii/,
    );
    await assert.rejects(valuesOf('id', TYPES, { encoding: 'klingon' }), /no encoding "klingon"/);
  });

  it('are not taken for UTF-8 by their start, nor for anything else by a split character', async () => {
    const late = await valuesOf(
      iconv.encode(`id,full_name\n${'1,a\n'.repeat(20_000)}2,é`, 'cp1252'),
      TYPES,
    );
    assert.equal(late.at(-1).full_name, 'é');
    const long = '😀€é'.repeat(40_000);
    assert.equal((await valuesOf(`id,full_name\n1,${long}`, TYPES))[0].full_name, long);
  });
});

describe('JSON files', () => {
  const lines = DATA.map((row) => JSON.stringify(row)).join('\r\n\r\n');

  for (const name of ['data.json', 'data.jsonl', 'data']) {
    it(`give the same data as an array or as lines, under the name ${name}`, async () => {
      for (const content of [lines, `\ufeff${JSON.stringify(DATA, null, 2)}`]) {
        assert.deepEqual(await valuesOf(content, TYPES, { name }), DATA);
      }
    });
  }

  it('are cut into their objects, wherever the chunks end', () => {
    const objects = fc.array(
      fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 }), { maxKeys: 3 }),
    );
    fc.assert(
      fc.property(objects, fc.integer({ min: 1, max: 9 }), (items, size) => {
        const found = inPieces(new ArraySplitter('x'), JSON.stringify(items), size);
        assert.deepEqual(
          found.map(({ text }) => text),
          items.map((item) => JSON.stringify(item)),
        );
      }),
      { seed: 7, numRuns: 100 },
    );
  });

  it('keep every digit of a number', async () => {
    const file =
      '[{"a": 9007199254740993, "b": 9999999999999999.99, "c": 9007199254740993, "d": ":1e5"}]';
    assert.deepEqual(await valuesOf(file, { a: 'bigint', b: 'decimal' }, { name: 'data.json' }), [
      { a: '9007199254740993', b: '9999999999999999.99', c: '9007199254740993', d: ':1e5' },
    ]);
    assert.match(
      (await valuesOf(file, { a: 'integer' }, { name: 'data.json' }))[0],
      /a must be between/,
    );
  });

  it('lose only the line that is broken', async () => {
    const rows = await valuesOf(
      '{"id":1}\n{"id":secret\n[2]\n{"id":4}',
      { id: 'integer' },
      { name: 'data.jsonl' },
    );
    assert.deepEqual([rows[0], rows[3]], [{ id: 1 }, { id: 4 }]);
    assert.match(rows[1], /^data\.jsonl:2: the row is not valid JSON JSON has no .* NaN$/);
    assert.match(rows[2], /:3: the row is not a JSON object/);
  });

  for (const [content, reason] of [
    ['[{"id":1},\n{"id":2}', /ends in the middle/],
    ['[{"id":1},\n{"id":"2', /:2: the file ends in the middle/],
    ['[{"id":1}\n{"id":2}]', /:2: expected "," or "]"/],
    ['[1]', /expected an object/],
    ['[]\n[]', /:2: expected nothing after/],
  ]) {
    it(`are refused whole: ${JSON.stringify(content)}`, () =>
      assert.rejects(valuesOf(content, TYPES, { name: 'data.json' }), reason));
  }
});
