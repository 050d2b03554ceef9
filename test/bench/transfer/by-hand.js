// What a careful person would write for this one table: csv-parse and csv-stringify, prepared
// inserts of 500 rows in one transaction, and pages by key. It checks nothing.
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { stringify } from 'csv-stringify/sync';

const COLUMNS = ['id', 'customer', 'note', 'quantity', 'price', 'paid', 'sold_at'];
const BATCH = 500;
const PAGE = 1000;

const DRIVERS = {
  async sqlite(url) {
    const { default: Sqlite } = await import('better-sqlite3');
    const db = new Sqlite(url.slice('sqlite:'.length));
    const statements = new Map();
    const prepared = (sql) => statements.get(sql) ?? statements.set(sql, db.prepare(sql)).get(sql);
    db.pragma('synchronous = full');
    return {
      placeholder: () => '?',
      run: (sql, values = []) => prepared(sql).run(values),
      rows: (sql, values) => prepared(sql).raw().all(values),
      store: (row) => ((row[4] = Math.round(row[4] * 100)), (row[5] = Number(row[5] === 'true'))),
      print: (row) => ((row[4] = (row[4] / 100).toFixed(2)), (row[5] = String(row[5] === 1))),
      close: () => db.close(),
    };
  },
  async mysql(uri) {
    const { default: mysql } = await import('mysql2/promise');
    const db = await mysql.createConnection({ uri, dateStrings: true, rowsAsArray: true });
    return {
      placeholder: () => '?',
      run: (sql, values) => (values ? db.execute(sql, values) : db.query(sql)),
      rows: async (sql, values) => (await db.query(sql, values))[0],
      store: (row) => ((row[5] = Number(row[5] === 'true')), (row[6] = row[6].slice(0, -1))),
      print: (row) => (
        (row[5] = String(row[5] === 1)),
        (row[6] = `${row[6].replace(' ', 'T').padEnd(20, '.').padEnd(23, '0')}Z`)
      ),
      close: () => db.end(),
    };
  },
  async postgres(connectionString) {
    const { default: pg } = await import('pg');
    const db = new pg.Client({ connectionString });
    await db.connect();
    return {
      placeholder: (index) => `$${index + 1}`,
      run: (text, values) => db.query({ text, values, name: values && `insert ${values.length}` }),
      rows: async (text, values) =>
        (await db.query({ text, values, name: 'page', rowMode: 'array' })).rows,
      store: () => {},
      print: (row) => ((row[5] = String(row[5])), (row[6] = row[6].toISOString())),
      close: () => db.end(),
    };
  },
};

async function importSales(db, path) {
  const insertOf = (count) => {
    const tuple = (_, row) =>
      `(${COLUMNS.map((_, at) => db.placeholder(row * COLUMNS.length + at))})`;
    return `insert into sale (${COLUMNS}) values ${Array.from({ length: count }, tuple)}`;
  };
  const fullInsert = insertOf(BATCH);
  let values = [];
  await db.run('begin');
  for await (const row of createReadStream(path).pipe(parse({ from_line: 2 }))) {
    row[2] ||= null;
    db.store(row);
    if (values.push(...row) < BATCH * COLUMNS.length) continue;
    await db.run(fullInsert, values);
    values = [];
  }
  if (values.length > 0) await db.run(insertOf(values.length / COLUMNS.length), values);
  await db.run('commit');
}

async function* exportSales(db) {
  const page = `select ${COLUMNS} from sale where id > ${db.placeholder(0)} order by id limit ${PAGE}`;
  yield `${COLUMNS}\n`;
  for (
    let rows = await db.rows(page, [0]);
    rows.length > 0;
    rows = await db.rows(page, [rows.at(-1)[0]])
  ) {
    rows.forEach(db.print);
    yield stringify(rows);
  }
}

const [work, url, path] = process.argv.slice(2);
const db = await DRIVERS[url.split(':')[0]](url);
await (work === 'import' ? importSales(db, path) : pipeline(exportSales(db), process.stdout));
await db.close();
