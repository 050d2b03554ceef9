import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';

const resource = (name, attributes = '', more = '') =>
  `{ kind: resource, name: ${name}, attributes: { ${attributes} }, actions: [read, create], policies: open, ${more} }`;
const manifests = (...documents) => documents.join('\n---\n');

const COLUMNS = [
  'xmin',
  'xmax',
  'cmin',
  'cmax',
  'ctid',
  'tableoid',
  'db_row_id',
  'DB_TRX_ID',
  'db_roll_ptr',
  'fts_doc_id',
];
const TABLES = ['pg_class', 'sqlite_master', 'pragma_table_xinfo'];

describe('names that a database keeps for itself', () => {
  it('gets a warning that suggests column or table', async () => {
    const folder = tempFolder(
      manifests(
        resource(
          'box',
          COLUMNS.map((name) => `${name}: string`),
        ),
        resource('crate', 'left: { type: string, column: xmin }', 'table: pg_type'),
        ...TABLES.map((name) => resource(name)),
      ),
    );
    const { status, stdout, stderr } = await ashlar(['check', '--app', folder]);
    assert.equal(status, 0, stderr);
    const printed = stdout + stderr;
    for (const name of COLUMNS) assert.ok(printed.includes(`"column: box_${name}"`), name);
    for (const name of [...TABLES, 'pg_type'])
      assert.ok(printed.includes(`"table: app_${name}"`), name);
    assert.match(
      printed,
      /PostgreSQL keeps the column name "xmin" for itself[^]*"column: crate_xmin"/,
    );
  });
});

describeOnEachDatabase('names that a database also uses', (database) => {
  it('works under the names that the warning suggests, and under those that get none', async () => {
    const tables = ['json_each', 'json_tree', 'dual', 'list', 't0', 'date'];
    const columns = ['oid', 'rowid', 'value', 'key', 'row_start'];
    const attributes = [
      ...columns.map((name) => `${name}: string`),
      ...COLUMNS.map((name) => `${name}: { type: string, column: box_${name} }`),
    ];
    const files = manifests(
      ...tables.map((name) => resource(name, 'value: string, day: date')),
      ...TABLES.map((name) => resource(name, 'value: string', `table: app_${name}`)),
      resource('box', attributes),
    );
    const { status, stderr } = await ashlar(['check', '--strict', '--app', tempFolder(files)]);
    assert.equal(status, 0, stderr);

    const { system } = await openApp(database, files);
    for (const name of [...tables, ...TABLES, 'box']) {
      const created = await system.resource(name).create({ value: name });
      const { records } = await system
        .resource(name)
        .read({ filter: `value in ['${name}', 'other']` });
      assert.deepEqual(records, [created]);
    }
  });

  if (database.name === 'postgres') {
    it("refuses a table that the catalog's would hide", async () => {
      const { errors } = await refused(openApp(database, resource('pg_class')), 'invalid');
      assert.match(errors[0].hint, /with "table"/);
    });
  }
});
