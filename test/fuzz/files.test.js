import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import iconv from 'iconv-lite';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { tempFolder } from '../support/folders.js';
import { openTransfer } from '../transfer/transferring.js';
import { fuzzSettings, SLIP } from './settings.js';
import { EDGES, SAMPLE, SAMPLES } from './samples.js';

const { seed, numRuns } = fuzzSettings(20);
const SCRAPS = [...',;\t|"\n\r\0[]{}:\\', '\r\n', '""', 'sep=', '\uFEFF', '#'];
const ENCODINGS = ['utf-8', 'utf-8', 'utf-16le', 'utf-16be', 'windows-1252', 'utf-32le'];
// After the last key no row can be added, and the rest of the runs would store nothing.
const KEY_EDGES = EDGES.filter((edge) => edge !== String(Number.MAX_SAFE_INTEGER));

function csvOf(rows, delimiter) {
  const cell = (value) => {
    const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
    return /[",;|\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const table = [Object.keys(rows[0]), ...rows.map(Object.values)];
  return table.map((cells) => cells.map(cell).join(delimiter)).join('\n');
}

/** A good file, with some cells at the edges of their types, and some text and bytes damaged. */
function damagedFile(dice) {
  const columns = dice.some(1, 6, [...Object.keys(SAMPLE), 'id']);
  const cell = (column) =>
    (dice.chance(0.7) && SAMPLE[column]) || dice.pick(column === 'id' ? KEY_EDGES : EDGES);
  const rows = dice.several(1, 4, () => Object.fromEntries(columns.map((c) => [c, cell(c)])));
  let text = dice.either(
    () => csvOf(rows, ','),
    () => csvOf(rows, dice.pick([...';\t|'])),
    () => JSON.stringify(rows, null, dice.pick([0, 2])),
    () => rows.map((row) => JSON.stringify(row)).join('\n'),
  );
  for (let cuts = dice.pick([0, 0, 1, 3]); cuts > 0; cuts--) {
    const at = dice.between(0, text.length);
    text = text.slice(0, at) + dice.pick(SCRAPS) + text.slice(at + dice.between(0, 3));
  }
  const bytes = iconv.encode(text, dice.pick(ENCODINGS), { addBOM: dice.chance(0.3) });
  if (dice.chance(0.1)) bytes[dice.between(0, bytes.length - 1)] = dice.between(0, 255);
  return dice.chance(0.1) ? bytes.subarray(0, dice.between(0, bytes.length)) : bytes;
}

describeOnEachDatabase('damaged files', (database) => {
  it('are imported as far as the report says, or refused by name', async () => {
    const transfer = await openTransfer(database, tempFolder(SAMPLES));
    const dice = diceFor(seed);
    let imported = 0;
    for (let run = 0; run < numRuns; run++) {
      const bytes = damagedFile(dice);
      const options = {
        name: dice.pick(['upload', 'upload', 'upload', 'upload.csv', 'upload.json']),
        skipInvalid: dice.chance(0.5),
        ...(dice.chance(0.3) && { timezone: 'Europe/Berlin', dateOrder: 'dmy' }),
      };
      try {
        imported += (await transfer.load('sample', bytes, options)).count;
      } catch (error) {
        const story = `run ${run} of seed ${seed}: ${JSON.stringify(bytes.toString('latin1'))}\n${error.stack}`;
        assert.ok(error instanceof AshlarError && error.code !== 'internal', story);
        assert.match(error.message, /upload/, story);
        assert.doesNotMatch(error.message, SLIP, story);
      }
    }
    assert.ok(imported > numRuns / 10, `only ${imported} rows were imported`);
    assert.equal((await transfer.stored('sample')).length, imported);
  });
});
