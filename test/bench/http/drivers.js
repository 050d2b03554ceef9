import Sqlite from 'better-sqlite3';
import mysql from 'mysql2';
import pg from 'pg';

export const POOL_SIZE = 10;
pg.types.setTypeParser(pg.types.builtins.INT8, Number);

const NATIVE_VALUES = {
  money: (text) => text,
  instant: (date) => date.toISOString(),
  bindInstant: (time) => new Date(time),
};
const among = (ids) => ({ sql: `in (?${',?'.repeat(ids.length - 1)})`, values: ids });

export function driverFor(database) {
  if (database.startsWith('sqlite:')) return sqliteDriver(database.slice('sqlite:'.length));
  return database.startsWith('postgres') ? postgresDriver(database) : mysqlDriver(database);
}

function postgresDriver(database) {
  const pool = new pg.Pool({ connectionString: database, max: POOL_SIZE }).on(
    'error',
    console.error,
  );
  const statements = new Map();
  async function run(sql, values) {
    if (!statements.has(sql)) {
      let position = 0;
      statements.set(sql, {
        name: `s${statements.size}`,
        text: sql.replaceAll('?', () => `$${++position}`),
      });
    }
    const { name, text } = statements.get(sql);
    return (await pool.query({ name, text, values, rowMode: 'array' })).rows;
  }
  return {
    ...NATIVE_VALUES,
    run,
    among: (ids) => ({ sql: '= any(?)', values: [ids] }),
    insert: async (sql, values) => (await run(`${sql} returning id`, values))[0][0],
  };
}

function mysqlDriver(database) {
  const pool = mysql.createPool({
    uri: database,
    timezone: 'Z',
    connectionLimit: POOL_SIZE,
    rowsAsArray: true,
    maxPreparedStatements: 256,
  });
  const run = (sql, values) =>
    new Promise((resolve, reject) =>
      pool.execute(sql, values, (error, rows) => (error ? reject(error) : resolve(rows))),
    );
  return {
    ...NATIVE_VALUES,
    run,
    among,
    insert: async (sql, values) => (await run(sql, values)).insertId,
  };
}

/** Ashlar keeps cents as integers here, and instants as text. Both servers sync each commit to disk. */
function sqliteDriver(path) {
  const file = new Sqlite(path);
  file.exec('pragma journal_mode = wal; pragma synchronous = full; pragma foreign_keys = on');
  const statements = new Map();
  function prepared(sql) {
    if (!statements.has(sql)) statements.set(sql, file.prepare(sql));
    return statements.get(sql);
  }
  return {
    run: (sql, values) => prepared(sql).raw().all(values),
    insert: (sql, values) => prepared(sql).run(values).lastInsertRowid,
    among,
    money: (cents) => (cents / 100).toFixed(2),
    instant: (text) => text,
    bindInstant: (time) => new Date(time).toISOString(),
  };
}
