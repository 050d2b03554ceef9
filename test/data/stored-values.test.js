import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { manifestsOf, numbered } from './migrate/changing-app.js';

const SAMPLES = {
  string: ["? $1 ' \\ \\? 😀", '😀'.repeat(255), 'NULL'],
  text: [' padded ', 'line\r\nbreak', 'x'.repeat(70_000)],
  integer: [0, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
  bigint: ['9007199254740993', '9223372036854775807', '-9223372036854775808'],
  float: [0.1, 1.7976931348623157e308, -5e-324],
  decimal: ['9999999999999999.99', '-0.05', '0.00'],
  boolean: [false, true, false],
  uuid: ['00000000-0000-7000-8000-000000000001', 'ffffffff-ffff-4fff-bfff-ffffffffffff', null],
  date: ['2026-03-01', '0001-01-01', '9999-12-31'],
  time: ['00:00:00', '23:59:59', '14:30:00'],
  datetime: ['1960-01-01T00:00:00.000Z', '2040-03-01T08:00:00.120Z', '9999-12-31T23:59:59.999Z'],
  json: ['123', 'null', { z: '?', a: [1, 2, false] }],
};
const TYPES = Object.keys(SAMPLES);
const rowOf = (at) =>
  Object.fromEntries(TYPES.map((type) => [`a_${type}`, SAMPLES[type][at] ?? null]));

describeOnEachDatabase('stored values', (database) => {
  it('come back as they went in, whatever the time zones of the process and the server', async () => {
    const url = await database.create();
    if (database.name === 'postgres') {
      const alter = `alter database ${new URL(url).pathname.slice(1)} set`;
      await database.query(
        url,
        `${alter} timezone = 'Asia/Kolkata'; ${alter} datestyle = 'German'; ${alter} extra_float_digits = -3`,
      );
    }
    const { TZ } = process.env;
    onCleanup(() => (TZ === undefined ? delete process.env.TZ : (process.env.TZ = TZ)));
    const attributes = Object.fromEntries(TYPES.map((type) => [`a_${type}`, type]));
    const app = await openApp(database, manifestsOf({ sample: numbered(attributes) }), {
      database: url,
    });
    const rows = [0, 1, 2, 3].map(rowOf);
    process.env.TZ = 'Pacific/Auckland';
    await app.system.resource('sample').createMany(rows);
    process.env.TZ = 'America/Los_Angeles';
    const { records } = await app.system.resource('sample').read();
    assert.deepEqual(
      records,
      rows.map((row, at) => ({ id: at + 1, ...row })),
    );
  });
});
