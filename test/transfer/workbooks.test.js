import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import { valuesOf } from './reading.js';
import { partsOf, workbookOf, zipOf } from './workbooks.js';

const read = async (book, types, options) =>
  valuesOf(await book, types, { name: 'data.xlsx', ...options });

describe('a workbook', () => {
  const shared = { xml: '<c t="s"><v>0</v></c>' };
  const strings =
    '<si><r><t xml:space="preserve">a &amp; </t></r><r><t>b_x000D_\nc</t></r><rPh><t>no</t></rPh></si>';
  for (const [type, cell, expected, options] of [
    ['decimal', 0.1 + 0.2, '0.30'],
    ['float', 1.234, 1.234, { decimal: 'comma' }],
    ['decimal', '1,5', '1.50'],
    ['decimal', [12.5, '#,##0.00 [$€-407]'], '12.50'],
    ['decimal', [0.07, 9], /--percent/],
    ['decimal', [0.07, '0.0%'], '7.00', { percent: 'whole' }],
    ['integer', [3, '0 "days"'], 3],
    ['integer', { xml: '<c t="e"><f>NA()</f><v>#N/A</v></c>' }, null],
    ['integer', { xml: '<x:c><x:f>1+1</x:f><x:v>2</x:v></x:c>' }, 2],
    ['bigint', 1234567890123456800, /shortened/],
    ['string', 1776, '1776'],
    ['string', [1234, '00000'], '01234'],
    ['text', shared, 'a & b\nc'],
    ['boolean', { xml: '<c t="b"><v>0</v></c>' }, false],
    ['date', [46023, 14], '2026-01-01'],
    ['date', [59, 'dd/mm/yy'], '1900-02-28'],
    ['date', [60, 14], /exists/],
    ['date', 46023, /is a number, not a date/],
    ['integer', [46023, 'mmm-yy'], /must be an integer/],
    ['datetime', [46023.75, 22], /--timezone/],
    ['datetime', [46023.75, 22], '2026-01-01T17:00:00.000Z', { timezone: 'Europe/Berlin' }],
    ['time', [0.604166666666667, 'h:mm AM/PM'], '14:30:00'],
    ['string', [1.5, '[h]:mm'], '36:00:00'],
  ]) {
    it(`reads ${JSON.stringify(cell)} as ${type} ${JSON.stringify(options) ?? ''}`, async () => {
      const [row] = await read(
        workbookOf({ Only: [['v'], [cell]] }, { strings }),
        { v: type },
        options,
      );
      if (expected instanceof RegExp) assert.match(row, expected);
      else assert.deepEqual(row, { v: expected });
    });
  }

  it('finds each of many shared texts', async () => {
    const texts = Array.from({ length: 2100 }, (_, index) => `é${index}`);
    const picked = [0, 1023, 1024, 2047, 2099];
    const rows = picked.map((index) => [{ xml: `<c t="s"><v>${index}</v></c>` }]);
    const book = workbookOf(
      { Only: [['v'], ...rows] },
      { strings: texts.map((text) => `<si><t>${text}</t></si>`).join('') },
    );
    assert.deepEqual(
      await read(book, {}),
      picked.map((index) => ({ v: texts[index] })),
    );
  });

  it('may count its days from 1904', async () => {
    const book = workbookOf({ Only: [['v'], [[1, 14]]] }, { date1904: true });
    assert.deepEqual(await read(book, { v: 'date' }), [{ v: '1904-01-02' }]);
  });

  it('has titles, gaps and totals as CSV has', async () => {
    const rows = [
      ['Stock'],
      [],
      ['Name', 'Note', 'Count'],
      ['lamp', null, 3],
      ['desk', 'old', 4],
      ['Total', null, 7],
    ];
    const [lamp, desk, total] = await read(workbookOf({ Empty: [], Stock: rows }), {
      name: 'string',
      count: 'integer',
    });
    assert.deepEqual(
      [lamp, desk],
      [
        { name: 'lamp', Note: null, count: 3 },
        { name: 'desk', Note: 'old', count: 4 },
      ],
    );
    assert.match(total, /data.xlsx:6: the row holds the totals/);
  });

  const twoSheets = () => workbookOf({ A: [['v'], [1]], B: [['v'], [2]] });
  it('gives the sheet that is named', async () => {
    assert.deepEqual(await read(twoSheets(), { v: 'integer' }, { sheet: 'b' }), [{ v: 2 }]);
  });

  const sheet = (xml) => zipOf(partsOf({ A: xml }));
  for (const [what, book, reason, options] of [
    ['two sheets', twoSheets, /several sheets: "A", "B"/],
    ['a sheet that it lacks', twoSheets, /no sheet "C"/, { sheet: 'C' }],
    [
      'two currencies',
      () => workbookOf({ A: [['v'], [[1, '"$"0']], [[2, '[$€-2] 0']]] }),
      /two currencies/,
    ],
    [
      'a formula with no result',
      () => workbookOf({ A: [['v'], [{ xml: '<c><f>1</f></c>' }]] }),
      /:2: a formula/,
    ],
    [
      'a cell far to the right',
      () => sheet('<a><row><c r="XFD1"><v>1</v></c></row></a>'),
      /beyond column 2000/,
    ],
    [
      'XML that is cut short',
      () => sheet('<a><row><c><v>1</v></c></row><row'),
      /no workbook that can be read/,
    ],
    [
      'being cut short',
      async () => (await twoSheets()).subarray(0, 300),
      /no workbook that can be read/,
    ],
    ['being another archive', () => zipOf({ 'a.csv': 'v' }), /a zip archive, but no/],
    ['unpacking too far', () => sheet(' '.repeat(101 * 2 ** 20)), /limit of a packed file/],
  ]) {
    it(`is refused for ${what}`, () =>
      assert.rejects(read(book(), { v: 'integer' }, options), reason));
  }
});

describe('a file that is packed with gzip', () => {
  const packed = gzipSync('[{"v":1}]');

  it('is read as what it holds, whatever its name', async () => {
    for (const name of ['data.json.gz', 'data'])
      assert.deepEqual(await read(packed, {}, { name }), [{ v: 1 }]);
  });

  it('is refused if it is cut short, or unpacks too far', async () => {
    await assert.rejects(read(packed.subarray(0, -6), {}), /cannot be unpacked/);
    const endless = Buffer.concat(Array(101).fill(gzipSync('v\n'.repeat(2 ** 19))));
    await assert.rejects(read(endless, {}), { code: 'limit_exceeded' });
  });
});
