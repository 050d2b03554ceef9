import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { onCleanup } from './cleanup.js';
import { tempFolder } from './folders.js';
import { missing } from './missing.js';
import { Sqlite } from './sqlite.js';

const MYSQL_URL = process.env.TEST_MYSQL_URL ?? 'mysql://root@127.0.0.1:3306/test';
const POSTGRES_URL = process.env.TEST_POSTGRES_URL ?? 'postgres://postgres@127.0.0.1:5432/postgres';

/** @returns {Promise<any>} */
async function queryMysql(url, text) {
  const connection = await mysql.createConnection({ uri: url, connectTimeout: 10_000 });
  try {
    return (await connection.query(text))[0];
  } finally {
    await connection.end();
  }
}

/** The kind that is named `mariadb` may be MySQL itself. */
export async function isMysql(url) {
  const [{ version }] = await queryMysql(url, 'select version() as version');
  return !version.includes('MariaDB');
}

async function queryPostgres(url, text) {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 });
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

async function querySqlite(url, text) {
  const connection = new Sqlite(url.slice('sqlite:'.length));
  try {
    const statement = connection.prepare(text);
    return statement.reader ? statement.all([]).map((row) => ({ ...row })) : statement.run([]);
  } finally {
    connection.close();
  }
}

function server(name, serverUrl, query, dropOptions) {
  return {
    name,
    query,
    probe: () => query(serverUrl, 'select 1'),
    async create() {
      const database = `ashlar_test_${randomBytes(6).toString('hex')}`;
      await query(serverUrl, `create database ${database}`);
      onCleanup(() => query(serverUrl, `drop database if exists ${database} ${dropOptions}`));
      return Object.assign(new URL(serverUrl), { pathname: `/${database}` }).href;
    },
  };
}

const KINDS = [
  {
    name: 'sqlite',
    query: querySqlite,
    probe: async () => {},
    create: async () => `sqlite:${join(tempFolder(), 'app.db')}`,
  },
  server('mariadb', MYSQL_URL, queryMysql, ''),
  server('postgres', POSTGRES_URL, queryPostgres, 'with (force)'),
];

async function answers({ name, probe }) {
  try {
    await probe();
    return true;
  } catch (error) {
    missing(`${name} (${error.message || error.code})`);
    return false;
  }
}

// TEST_DATABASES=sqlite,postgres narrows a run by hand.
const chosen = KINDS.filter(({ name }) => process.env.TEST_DATABASES?.includes(name) ?? true);
const answering = await Promise.all(chosen.map(answers));

/**
 * Each has a `name`; `create()`, which gives the URL of a new database that is dropped when the
 * test or suite ends; and `query(url, sql)`, which goes around Ashlar.
 */
export const databases = chosen.filter((_, index) => answering[index]);

export function describeOnEachDatabase(title, suite) {
  for (const database of databases) {
    describe(`${title} (${database.name})`, function () {
      suite.call(this, database);
    });
  }
}
