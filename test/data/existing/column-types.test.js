import assert from 'node:assert/strict';
import { openFolder } from '../../support/apps.js';
import { describeOnEachDatabase, isMysql } from '../../support/databases.js';
import { COLUMN_TYPES } from './column-types.js';
import { databaseWith, pullOpen } from './pulling.js';

describeOnEachDatabase('the column types of an existing table', (database) => {
  let url, things, warnings, columns, served;
  const valuesOf = (key) => Object.fromEntries(served.map((column) => [column.name, column[key]]));
  // A difference is easier to find under the column's type than under its number.
  const byType = (record) => served.map(({ name, type }) => [type, record[name]]);
  const stored = async () => {
    const [row] = await database.query(
      url,
      `select ${database.name === 'postgres' ? 'thing::text' : '*'} from thing where id = 1`,
    );
    return row;
  };

  before(async () => {
    const { setup = [], cases, notInMysql } = COLUMN_TYPES[database.name];
    url = await databaseWith(database, setup.join(';'));
    const all = notInMysql && !(await isMysql(url)) ? [...cases, ...notInMysql] : cases;
    columns = all.map(([type, sql = 'null', value, other], at) => ({
      name: `c${at}x`,
      type,
      sql,
      value,
      other,
    }));
    served = columns.filter(({ value }) => value !== undefined);
    const definitions = columns.map(({ name, type }) => `${name} ${type} null`);
    // The default character set depends on how the server was built.
    const charset = database.name === 'mariadb' ? 'character set utf8mb4' : '';
    await database.query(
      url,
      `create table thing (id int primary key, note varchar(9), ${definitions}) ${charset}`,
    );
    const utc = database.name === 'mariadb' ? `/*M! set statement time_zone = '+00:00' for */` : '';
    await database.query(
      url,
      `${utc} insert into thing values (1, 'a', ${columns.map(({ sql }) => sql)})`,
    );
    await database.query(url, 'insert into thing (id) values (2)');
    const pulled = await pullOpen(url);
    warnings = pulled.warnings;
    things = (await openFolder(database, pulled.folder, { database: url })).system.resource(
      'thing',
    );
  });

  it('reads each, or leaves it out with a warning', async () => {
    const record = await things.get(1);
    assert.deepEqual(byType(record), byType(valuesOf('value')));
    assert.deepEqual(
      Object.values(await things.get(2)).filter((value) => value !== null),
      [2],
    );
    for (const { name, type } of columns.filter((column) => !served.includes(column))) {
      assert.ok(!(name in record) && warnings.includes(name), type);
    }
  });

  it('filters by each', async () => {
    const idsWhere = async (filter, value) =>
      (await things.read({ filter, params: { value }, select: 'id' })).records.map(({ id }) => id);
    for (const { name, type, value, other } of served.filter(({ type }) => !/json/.test(type))) {
      if (Array.isArray(value)) {
        assert.deepEqual(await idsWhere(`param.value in ${name}`, value[0]), [1], type);
        continue;
      }
      const filter = `${name} == param.it and ${name} in param.list and ${name} != param.other`;
      const params = { it: value, other, list: [other, value] };
      const found = await things.read({ filter, params, select: 'id' });
      assert.deepEqual(found.records, [{ id: 1 }], type);
      assert.deepEqual(await idsWhere(`${name} == param.value`, other), [], type);
    }
  });

  it('finds nothing by a character that the column may be unable to hold', async () => {
    const texts = served.filter(
      ({ type, value }) => /char|text/.test(type) && typeof value === 'string',
    );
    for (const { name, type } of texts) {
      const filter = `${name} == '🦉' or ${name} in ['🦉', '🦊']`;
      assert.deepEqual((await things.read({ filter })).records, [], type);
    }
  });

  it('changes none by an update of another column', async () => {
    const before = await stored();
    await things.update(1, { note: 'b' });
    assert.notDeepEqual(await stored(), before);
    await things.update(1, { note: 'a' });
    assert.deepEqual(await stored(), before);
  });

  it('creates and updates each', async () => {
    assert.deepEqual(
      byType(await things.create({ id: 3, ...valuesOf('value') })),
      byType(valuesOf('value')),
    );
    await things.update(3, valuesOf('other'));
    assert.deepEqual(byType(await things.get(3)), byType(valuesOf('other')));
    await things.destroy(3);
  });
});
