import assert from 'node:assert/strict';
import { appendFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openFolder, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { dataOf } from '../support/graphql.js';
import { answered, serve } from '../support/http.js';
import { sharedData } from '../support/missing.js';
import { runScript, tableDefinitions } from '../support/sql-scripts.js';

async function pull(folder, url, ...more) {
  const result = await ashlar(['pull', '--app', folder, '--database', url, ...more]);
  assert.equal(result.status, 0, result.stderr);
  return result;
}

function openEveryResource(folder) {
  for (const name of readdirSync(folder).filter((each) => each.endsWith('.yaml'))) {
    const path = join(folder, name);
    if (/^use: /m.test(readFileSync(path, 'utf8'))) appendFileSync(path, 'policies: open\n');
  }
}

const namesOf = (fields) =>
  fields
    .map(({ name }) => name)
    .sort()
    .join(' ');

const CHINOOK = sharedData('chinook/sql');

if (CHINOOK) {
  describeOnEachDatabase('Chinook, pulled', (database) => {
    it('is served whole, takes writes, and keeps its tables as they were', async () => {
      const [url, folder] = [await database.create(), join(tempFolder(), 'manifests')];
      const file = `${database.name === 'mariadb' ? 'mysql' : database.name}.sql`;
      await runScript(
        database,
        url,
        readFileSync(join(CHINOOK, file), 'utf8').replace(/^\ufeff|;\s*$/g, ''),
      );
      const before = await tableDefinitions(database, url);
      assert.doesNotMatch((await pull(folder, url)).stderr, /warning/);
      openEveryResource(folder);
      const app = await openFolder(database, folder, { database: url });
      const api = await serve(app);

      let rows = 0;
      for (const { name } of app.model.resources.values()) {
        rows += await app.system.resource(name).stream().count();
      }
      assert.equal(rows, 15_607);
      const { data, included } = await answered(
        api.get('/api/invoices/1?include=customer.support_rep,invoice_lines.track'),
      );
      assert.deepEqual(
        [data.attributes.total, data.attributes.invoice_date, included.length],
        ['1.98', '2021-01-01T00:00:00.000Z', 6],
      );
      const query =
        '{ playlist(id: 9) { tracks { album { artist { name } } } } employee(id: 2) { reports_to_employee { last_name } employees { employee_id } } }';
      const { playlist, employee } = await dataOf(api, query);
      assert.equal(playlist.tracks.length, 1);
      assert.deepEqual(
        [employee.reports_to_employee.last_name, employee.employees.length],
        ['Adams', 3],
      );

      const created = await answered(api.post('/api/albums', { title: 'New', artist_id: 1 }), 201);
      assert.equal(created.data.id, '348');
      await answered(api.patch('/api/albums/348', { title: 'Newer' }));
      await answered(api.delete('/api/artists/1'), 409);
      await answered(api.delete('/api/albums/348'), 204);
      assert.deepEqual(await tableDefinitions(database, url), before);
    });
  });
}

const ODD_TABLES = `
create table "Sales Person" ("ID" bigint primary key, "type" varchar(9), "not" int, "2nd Name" varchar(9) unique, "a: #b" int);
create table "order" (
  "number" int not null, "id" int not null, "SellerID" bigint, "buyer" bigint,
  primary key ("number", "id"),
  foreign key ("SellerID") references "Sales Person" ("ID"),
  foreign key ("buyer") references "Sales Person" ("ID") on delete set null
);
create table "Заказы" (
  "код" int primary key, "order_number" int, "order_id" int,
  foreign key ("order_number", "order_id") references "order" ("number", "id") on delete cascade
);
create table "orders" ("id" int primary key);
create table "app" ("id" bigint primary key, foreign key ("id") references "Sales Person" ("ID"));
create table "log" ("at" int not null, "line" varchar(9));
create view "seller" as select "ID" as "id", "type" from "Sales Person";
insert into "Sales Person" values (1, 'boss', 2, 'Ada', 3);
insert into "order" values (7, 8, 1, 1);
insert into "Заказы" values (5, 7, 8);
insert into "log" values (1, 'first')`;

describeOnEachDatabase('a pull of tables with odd names', (database) => {
  let url, folder, stderr, app;

  before(async () => {
    [url, folder] = [await database.create(), tempFolder('{ kind: app, name: odd }')];
    await runScript(database, url, ODD_TABLES);
    ({ stderr } = await pull(folder, url));
    openEveryResource(folder);
    app = await openFolder(database, folder, { database: url });
  });

  it('names fields in snake_case, and avoids the names that are reserved', async () => {
    assert.deepEqual(await app.system.resource('sales_person').get(1), {
      id: '1',
      sales_person_type: 'boss',
      sales_person_not: 2,
      column_2nd_name: 'Ada',
      a_b: 3,
    });
    const plurals = [...app.model.resources.values()].map(({ plural }) => plural);
    assert.deepEqual(plurals.sort(), [
      'apps',
      'orders',
      'orders_2',
      'sales_people',
      'sellers',
      'zakazies',
    ]);
  });

  it('follows each foreign key in both directions', async () => {
    const { resources } = app.model;
    assert.equal(
      namesOf(resources.get('sales_person').relationships),
      'app orders_by_buyer_sales_person orders_by_seller',
    );
    const item = await app.system
      .resource('zakazy')
      .get(5, { include: ['order.seller.orders_by_seller.zakazies'] });
    assert.equal(item.order.seller.orders_by_seller[0].zakazies[0].kod, 5);
    await refused(
      app.system.resource('zakazy').create({ kod: 6, order_number: 7, order_id: 7 }),
      'invalid',
    );
  });

  it('serves a view read only, and a table with no key once the user names one', async () => {
    assert.deepEqual([...app.model.resources.get('seller').actions.keys()], ['read']);
    assert.match(
      stderr,
      /warning: log: it has no key, and is not served until you name one in log.yaml/,
    );
    const text = readFileSync(join(folder, 'log.yaml'), 'utf8');
    writeFiles(folder, { 'log.yaml': text.replace(/^# (?=\w+: )/gm, '').replace('[]', '[at]') });
    const named = await openFolder(database, folder, { database: url });
    assert.deepEqual(await named.system.resource('log').get(1), { at: 1, line: 'first' });
  });
});

const sqlite = databases.find(({ name }) => name === 'sqlite');

(sqlite ? describe : describe.skip)('a second pull', () => {
  it("renews the fragments, keeps the user's files and names, and leaves the app's own tables", async () => {
    const url = await sqlite.create();
    const folder = tempFolder({
      'note.yaml': '{ kind: resource, name: note, attributes: { text: string } }',
    });
    const read = (name) => readFileSync(join(folder, name), 'utf8');
    await runScript(
      sqlite,
      url,
      'create table Item (id integer primary key); create table skipped (id integer primary key)',
    );
    await pull(folder, url, '--tables', 'item');
    await openFolder(sqlite, folder, { database: url });
    const own = read('item.yaml').replace('name: item', 'name: product');
    writeFiles(folder, { 'item.yaml': `${own}calculations: { twice: price * 2 }\n` });

    await runScript(
      sqlite,
      url,
      `alter table Item add price int; create table "item " (id integer primary key, item_id int references Item)`,
    );
    const { stdout } = await pull(folder, url, '--tables', 'Item');
    assert.deepEqual(stdout.replaceAll(`${folder}/`, '').trim().split('\n'), [
      'updated pulled/item.yaml',
    ]);
    await pull(folder, url);
    assert.match(read('pulled/item_2.yaml'), /item: { belongs_to: product }/);
    assert.match(read('item.yaml'), /twice/);
    assert.deepEqual(readdirSync(join(folder, 'pulled')).sort(), [
      'item.yaml',
      'item_2.yaml',
      'skipped.yaml',
    ]);
  });

  it('pulls from a source that the app declares, even while a resource has an error', async () => {
    const url = await sqlite.create();
    await runScript(
      sqlite,
      url,
      'create table item (id integer primary key, price int); insert into item values (1, 4)',
    );
    const folder = tempFolder({
      'app.yaml': `kind: app\nname: shop\nsources: { legacy: { url: '${url}' } }`,
      'order.yaml': 'kind: resource\nname: thing\nuse: pulled_thing',
    });
    const attempt = (source) => ashlar(['pull', '--app', folder, '--source', source]);
    assert.match((await attempt('legcy')).stderr, /no database called "legcy"[^]*legacy/);

    writeFiles(folder, {
      'order.yaml': 'kind: resource\nname: order\nrelationships: { item: { belongs_to: item } }',
    });
    const { status, stderr } = await attempt('legacy');
    assert.equal(status, 0, stderr);
    const app = await openFolder(sqlite, folder);
    assert.deepEqual(await app.system.resource('item').get(1), { id: 1, price: 4 });
  });

  it('changes nothing if a table is unknown, or a file in its way is not its own', async () => {
    const url = await sqlite.create();
    await runScript(
      sqlite,
      url,
      'create table a (id integer primary key); create table item (id integer primary key)',
    );
    const folder = tempFolder({ 'pulled/item.yaml': '# mine' });
    const attempt = (...more) => ashlar(['pull', '--app', folder, '--database', url, ...more]);
    assert.match((await attempt('--tables', 'itme')).stderr, /no table or view "itme"[^]*item/);
    const { status, stderr } = await attempt();
    assert.match(stderr, /pulled.item.yaml was not written by a pull/);
    assert.deepEqual([status, existsSync(join(folder, 'a.yaml'))], [1, false]);
  });
});
