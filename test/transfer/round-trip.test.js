import assert from 'node:assert/strict';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { openTransfer } from './transferring.js';

const MANIFEST = `
kind: resource
name: sample
archive: true
attributes:
  id: { type: integer, primary_key: true }
  order: { type: string, trim: false, allow_empty: true }
  group: { type: text, default: 'what?' }
  count: integer
  big: bigint
  ratio: float
  price: decimal
  weight: { type: decimal, scale: 3 }
  active: boolean
  bytes: binary
  token: { type: uuid, private: true }
  day: date
  clock: time
  at: datetime
  sign: { type: enum, values: ['+', '-', 'yes', '007'] }
  extra: json
  tags: { type: array, items: bigint }
  place: { type: object, fields: { city: string, fee: decimal } }
actions: [read, destroy]
policies: open
`;

const unit = fc.constantFrom(...' \t\r\n,;|"\'\\=+-@?$1aé😀\ufeff\u2028');
const instant = fc
  .date({ min: new Date('0001-01-01Z'), max: new Date('9999-12-31Z'), noInvalidDate: true })
  .map((date) => date.toISOString());
const bigint = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String);
const decimal = (scale) =>
  fc
    .oneof(fc.bigInt(-99_999n, 99_999n), fc.bigInt(1n - 10n ** 18n, 10n ** 18n - 1n))
    .map((units) => {
      const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
      return `${units < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
    });

const VALUES = {
  order: fc.string({ unit }),
  group: fc.string({ unit, minLength: 1 }),
  count: fc.maxSafeInteger(),
  big: bigint,
  ratio: fc.oneof(fc.double({ noNaN: true, noDefaultInfinity: true }), fc.constant(1.234)),
  price: decimal(2),
  weight: decimal(3),
  active: fc.boolean(),
  bytes: fc.oneof(
    fc.base64String().map((text) => Buffer.from(text, 'base64').toString('base64')),
    fc.constantFrom('', '+/8=', '1234'),
  ),
  token: fc.uuid(),
  day: instant.map((text) => text.slice(0, 10)),
  clock: instant.map((text) => text.slice(11, 19)),
  at: instant,
  sign: fc.constantFrom('+', '-', 'yes', '007'),
  extra: fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom('123', 'null', '', '=1', { a: '?' }),
  ),
  tags: fc.array(bigint, { maxLength: 2 }),
  place: fc.record({ city: fc.constantFrom('Köln', null), fee: decimal(2) }),
  archived_at: instant,
};
const record = fc.record(
  Object.fromEntries(Object.entries(VALUES).map(([name, value]) => [name, fc.option(value)])),
);
const SOURCE = JSON.stringify(
  fc.sample(record, { seed: 11, numRuns: 128 }).map((values, id) => ({ id, ...values })),
);

describeOnEachDatabase('export and import', (database) => {
  let transfer;
  before(async () => (transfer = await openTransfer(database, tempFolder(MANIFEST))));
  beforeEach(() => transfer.sql('delete from sample'));

  for (const format of ['csv', 'tsv', 'json', 'jsonl']) {
    it(`round-trip random values of every type as ${format}, archived rows too`, async () => {
      await transfer.load('sample', SOURCE, { name: 'source.json' });
      const file = await transfer.exported('sample', { format });
      await transfer.sql('delete from sample');
      await transfer.load('sample', file, { name: `sample.${format}` });
      assert.deepEqual(await transfer.stored('sample'), JSON.parse(SOURCE));
    });
  }

  it('escape text that a spreadsheet would run, and leave numbers alone', async () => {
    const texts = ['=1+1', '+1', '-1', '@SUM(A1)', '\t=1', ' =1', "'=1"];
    const rows = texts.map((order, id) => ({ id, order, count: -1 }));
    await transfer.load('sample', rows, { name: 'source.json' });
    const cells = parse(await transfer.exported('sample'), { columns: true });
    assert.deepEqual(
      cells.map(({ order, count }) => [order, count]),
      texts.map((text) => [`'${text}`, '-1']),
    );
  });

  it('round-trip an empty table', async () => {
    for (const format of ['csv', 'json', 'jsonl']) {
      const file = await transfer.exported('sample', { format });
      const [name, notes] = [`sample.${format}`, []];
      const onNote = (text) => notes.push(text);
      assert.equal((await transfer.load('sample', file, { name, onNote })).count, 0);
      assert.deepEqual(notes, [`${name} has no rows`]);
    }
  });
});
