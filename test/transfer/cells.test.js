import assert from 'node:assert/strict';
import { valuesOf } from './reading.js';

const BERLIN = { timezone: 'Europe/Berlin' };

// A column's type; its cells, each with its value or the reason for its refusal; any options.
const COLUMNS = [
  [
    'decimal',
    { '12,5': '12.50', '1.234,5': '1234.50', '1\u00a0234,5': '1234.50', 1.234: '1234.00' },
  ],
  [
    'decimal',
    { '1,234.5': '1234.50', "1'234.5": '1234.50', '1,23,456': '123456.00', '1,234': '1234.00' },
  ],
  [
    'decimal',
    {
      '(12.50)': '-12.50',
      '12-': '-12.00',
      '−3': '-3.00',
      '１２': '12.00',
      ' +4 ': '4.00',
      '1.5E+3': '1500.00',
    },
  ],
  [
    'decimal',
    {
      '1,2,3': /must be a number/,
      '1.234.5': /number/,
      $5: '5.00',
      'n/a': null,
      '5%': /--percent/,
      '--5': /number/,
      '1 2': /number/,
    },
  ],
  ['float', { 1.234: 1.234, 5: 5 }],
  ['float', { '1,234': /ambiguous.*--decimal/, 5: 5 }],
  ['float', { '1,234': 1.234, '0,125': 0.125 }],
  ['float', { 1.234: /--decimal/, 1.5: 1.5, '2,5': 2.5 }],
  ['float', { '1,234': 1.234, 1.234: 1234, 1.5: /decimal comma/ }, { decimal: 'comma' }],
  ['float', { '1,234': 1234, '1,5': /decimal point/ }, { decimal: 'point' }],
  ['integer', { '1.000': /--decimal/, '2,000': /--decimal/, '3 000': 3000 }],
  ['integer', { '1.000': 1000, '1.000.000': 1_000_000 }],
  [
    'bigint',
    {
      '1.23457E+15': /shortened by a spreadsheet/,
      '3.43719E+05': '343719',
      '9007199254740993': '9007199254740993',
    },
  ],
  ['boolean', { TRUE: true, yes: true, N: false, 0: false, FALSCH: false, maybe: /true or false/ }],
  [
    { type: 'enum', values: ['in_progress', 'a', 'A'] },
    { 'In Progress ': 'in_progress', A: 'A', a: 'a', b: /one of/ },
  ],
  ['date', { '03/04/2026': /ambiguous.*--date-order/, '04/04/2026': '2026-04-04' }],
  ['date', { '03/04/2026': '2026-04-03', '13.4.2026': '2026-04-13' }],
  ['date', { '3/4/2026': '2026-03-04', '4/13/2026': '2026-04-13' }],
  ['date', { '3/4/2026': /--date-order/, '4/4/2026': '2026-04-04' }],
  ['date', { '03/04/2026': '2026-03-04', '13/04/2026': /exists/ }, { dateOrder: 'mdy' }],
  [
    'date',
    {
      '2026/3/1': '2026-03-01',
      20260301: '2026-03-01',
      '1-Mar-2026': '2026-03-01',
      'Sunday, March 1st, 2026': '2026-03-01',
      '1 Sept. 2026': '2026-09-01',
      '2026-03-01 00:00:00': '2026-03-01',
      '3/14/2026 12:00:00 AM': '2026-03-14',
    },
  ],
  [
    'date',
    {
      '13/4/26': /two digits/,
      46082: /number, not a date/,
      '2026-03-01 09:00': /no time of day/,
      '30 Feb 2026': /exists/,
      '1 Foo 2026': /must be a date/,
    },
  ],
  [
    'time',
    {
      '9:05': '09:05:00',
      '12:30 AM': '00:30:00',
      '12:30 p.m.': '12:30:00',
      '2pm': '14:00:00',
      '13:00 PM': /time of day/,
      0.5: /time of day/,
    },
  ],
  [
    'datetime',
    {
      '2026-03-01 10:00:00+0530': '2026-03-01T04:30:00.000Z',
      'Sun, 01 Mar 2026 10:00:00 GMT': '2026-03-01T10:00:00.000Z',
      '2026-03-01 10:00:00.5 UTC-3': '2026-03-01T13:00:00.500Z',
      '2026-03-01 10:00': /no time zone.*--timezone/,
      '2026-03-01': /--timezone/,
      '2026-03-01 10:00 EST': /date and time/,
    },
  ],
  [
    'datetime',
    {
      '2026-01-15 10:00': '2026-01-15T09:00:00.000Z',
      '15.07.2026 10:00': '2026-07-15T08:00:00.000Z',
      '2026-03-29': '2026-03-28T23:00:00.000Z',
      '2026-03-29 03:00': '2026-03-29T01:00:00.000Z',
      '2026-03-29 02:30': /skip/,
      '2026-10-25 02:30': /twice/,
      '2026-01-15T10:00:00Z': '2026-01-15T10:00:00.000Z',
    },
    BERLIN,
  ],
  ['string', { '007': '007', "'=1+1": '=1+1', "''=1": "'=1", "'tis": "'tis", NULL: 'NULL' }],
  [
    { type: 'array', items: 'bigint' },
    { '[9007199254740993]': ['9007199254740993'], 'a, b': /must be JSON/ },
  ],
  [
    'json',
    {
      '"123"': '123',
      '[0.30000000000000004, 1e21]': [0.1 + 0.2, 1e21],
      '{"id":9007199254740993}': /more digits/,
    },
  ],
];

describe('cells as people type them', () => {
  for (const [type, cells, options] of COLUMNS) {
    it(`${type.type ?? type}: ${Object.keys(cells).join(' | ')} ${JSON.stringify(options) ?? ''}`, async () => {
      const lines = Object.keys(cells).map((cell) => `"${cell.replaceAll('"', '""')}"`);
      const rows = await valuesOf(['v', ...lines].join('\n'), { v: type }, options);
      for (const [index, expected] of Object.values(cells).entries()) {
        if (expected instanceof RegExp) assert.match(JSON.stringify(rows[index]), expected);
        else assert.deepEqual(rows[index], { v: expected });
      }
    });
  }

  it('settles a cell by one that comes many chunks later', async () => {
    const rows = await valuesOf(`n;d\n1.234;3/4/2026\n${'5;\n'.repeat(50_000)}0,5;30/4/2026`, {
      n: 'float',
      d: 'date',
    });
    assert.deepEqual(rows[0], { n: 1234, d: '2026-04-03' });
  });

  it('lets other columns settle an integer, but not a decimal', async () => {
    const file = 'a,b\n"1,234",0.99';
    assert.deepEqual(await valuesOf(file, { a: 'integer', b: 'decimal' }), [
      { a: 1234, b: '0.99' },
    ]);
    assert.match((await valuesOf(file, { a: 'decimal', b: 'decimal' }))[0], /--decimal/);
  });

  it('doubts a lone 1.500 in a file whose other numbers have decimal commas', async () => {
    const [row] = await valuesOf('a;b\n1.500;0,99', { a: 'decimal', b: 'decimal' });
    assert.match(row, /a is ambiguous.*--decimal/);
  });

  it('tells a quoted empty cell from an empty one only where empty text is allowed', async () => {
    const types = {
      id: 'integer',
      a: { type: 'string', allow_empty: true },
      b: 'string',
      n: 'integer',
    };
    assert.deepEqual(await valuesOf('id,a,b,n\n1,"","",""\n2,,,', types), [
      { id: 1, a: '', b: null, n: null },
      { id: 2, a: null, b: null, n: null },
    ]);
  });

  it('names file, line, column and value, but never a sensitive value', async () => {
    const types = { unit_price: 'decimal', pin: { type: 'integer', sensitive: true } };
    const [price, pin] = await valuesOf('Note,Unit Price,PIN\n"a\nb",abc,1\n\nc,1,12x4', types);
    assert.match(
      price,
      /^data\.csv:2: unit_price must be a number \(column "Unit Price", value "abc"\)/,
    );
    assert.match(pin, /^data\.csv:5: pin must be an integer \(column "PIN"\)/);
  });

  it('refuses a zone that does not exist', async () => {
    await assert.rejects(
      valuesOf('a\n1', {}, { timezone: 'Europe/Berln' }),
      /no time zone "Europe\/Berln"/,
    );
  });
});
