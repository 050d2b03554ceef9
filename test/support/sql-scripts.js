import mysql from 'mysql2/promise';
import { Sqlite } from './sqlite.js';

/** Runs several statements, around Ashlar. Names in double quotes mean the same on every database. */
export async function runScript(database, url, script) {
  if (database.name === 'postgres') return void (await database.query(url, script));
  if (database.name === 'sqlite') {
    const connection = new Sqlite(url.slice('sqlite:'.length));
    connection.exec(`begin; ${script}; commit`);
    return connection.close();
  }
  const connection = await mysql.createConnection({ uri: url, multipleStatements: true });
  const quotes = `set sql_mode = concat(@@sql_mode, ',ANSI_QUOTES')`;
  await connection.query(`${quotes}; ${script}`).finally(() => connection.end());
}

/** Gives the definitions of the tables that are not Ashlar's, with their indexes and constraints. */
export async function tableDefinitions(database, url) {
  const query = (text) => database.query(url, text);
  if (database.name === 'sqlite') {
    return query(
      `select sql from sqlite_schema where tbl_name not like '%ashlar%' and name not like 'sqlite_s%' order by name`,
    );
  }
  if (database.name === 'postgres') {
    return query(`select * from (
      select table_name::text as owner, concat_ws(' ', column_name, data_type, character_maximum_length, is_nullable, column_default) as text
        from information_schema.columns where table_schema = 'public'
      union all select tablename, indexdef from pg_indexes where schemaname = 'public'
      union all select conrelid::regclass::text, pg_get_constraintdef(oid) from pg_constraint where connamespace = 'public'::regnamespace
    ) parts where owner not like '%ashlar%' order by 1, 2`);
  }
  const names = (await query('show tables')).map((row) => String(Object.values(row)[0]));
  const own = names.filter((name) => !name.includes('ashlar'));
  const rows = await Promise.all(own.map((name) => query(`show create table \`${name}\``)));
  // The next value of a counter is data.
  return rows.map(([row]) => row['Create Table'].replace(/ AUTO_INCREMENT=\d+/, ''));
}
