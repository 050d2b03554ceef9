import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { openFolder } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';

// The rows of format 1, as a worker left them. Every later version must finish these runs, so the
// file is never made again: a new format gets a file of its own.
const FOLDER = fileURLToPath(new URL('fixtures/format-1', import.meta.url));
const TABLES = JSON.parse(readFileSync(`${FOLDER}/data/rows.json`, 'utf8'));

function literal(value, column, { name }) {
  if (column === 'cancelled') return value ? 'true' : 'false';
  if (typeof value !== 'string') return String(value);
  const text = name === 'mariadb' ? value.replaceAll('\\', '\\\\') : value;
  return `'${text.replaceAll("'", "''")}'`;
}

describeOnEachDatabase('the unfinished runs of a stored database', (database) => {
  it('are finished', async () => {
    const url = await database.create();
    const app = await openFolder(database, FOLDER, { database: url });
    for (const [table, rows] of Object.entries(TABLES)) {
      const columns = Object.keys(rows[0]);
      const values = rows.map((row) => `(${columns.map((c) => literal(row[c], c, database))})`);
      await database.query(url, `insert into ${table} (${columns}) values ${values}`);
    }

    // The first release starts only if it finds exactly its own tables and columns recorded.
    const recorded = await database.query(
      url,
      "select value from _ashlar_meta where name like 'table:_ashlar%' and value is not null",
    );
    const columnsOf = ({ name, columns }) => [name, columns.map((column) => column.name).sort()];
    assert.deepEqual(
      Object.fromEntries(recorded.map(({ value }) => columnsOf(JSON.parse(value)))),
      Object.fromEntries(
        Object.entries(TABLES)
          .filter(([name]) => name.startsWith('_ashlar'))
          .map(([name, [row]]) => [name, Object.keys(row).sort()]),
      ),
    );

    const [halted, waiting, pending, killed] = ['halt', 'await', 'pending', 'kill'].map(
      (mode) => TABLES._ashlar_runs.find(({ input }) => JSON.parse(input).mode === mode).id,
    );
    assert.equal((await app.runs.resume(halted)).result, 4);
    assert.equal((await app.runs.cancel(waiting)).status, 'cancelled');
    for (const id of [pending, killed])
      await eventually(async () => (await app.runs.get(id)).result === 4);

    const { records } = await app.system.resource('mark').read();
    const marks = (mode) =>
      records
        .filter((mark) => mark.mode === mode)
        .map(({ n }) => n)
        .sort();
    const all = [1, 2, 3, 4];
    assert.deepEqual(['halt', 'await', 'pending', 'kill'].map(marks), [all, [], all, all]);
  });
});
