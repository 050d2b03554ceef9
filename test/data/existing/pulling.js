import assert from 'node:assert/strict';
import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ashlar } from '../../support/cli.js';
import { tempFolder } from '../../support/folders.js';
import { Sqlite } from '../../support/sqlite.js';

/** Makes a database, and runs a script of any number of statements in it. Gives its URL. */
export async function databaseWith(database, script) {
  const url = await database.create();
  if (database.name === 'sqlite') {
    const file = new Sqlite(url.slice('sqlite:'.length));
    file.exec(`begin; ${script}; commit`);
    file.close();
  } else if (database.name === 'postgres') {
    await database.query(url, script);
  } else if (script !== '') {
    const many = new URL(url);
    many.searchParams.set('multipleStatements', 'true');
    await database.query(many.href, script);
  }
  return url;
}

export function chinookScript(folder, { name }) {
  const file = join(folder, 'sql', `${name === 'mariadb' ? 'mysql' : name}.sql`);
  return readFileSync(file, 'utf8').replace(/^\uFEFF/, '');
}

/**
 * Pulls a database into a new app. `more` has the lines to add to a resource's file, by its name,
 * and every other resource is opened to all.
 */
export async function pullOpen(url, more = {}, app = 'kind: app\nname: pulled') {
  const folder = tempFolder({ 'app.yaml': app });
  const { status, stderr } = await ashlar(['pull', '--app', folder, '--database', url]);
  assert.equal(status, 0, stderr);
  for (const file of readdirSync(folder).filter((name) => name.endsWith('.yaml'))) {
    if (!/^kind: resource/m.test(readFileSync(join(folder, file), 'utf8'))) continue;
    appendFileSync(
      join(folder, file),
      `\n${more[file.replace('.yaml', '')] ?? 'policies: open'}\n`,
    );
  }
  return { folder, warnings: stderr };
}

const DEFINITIONS = {
  sqlite: (query) =>
    query(`select name, sql from sqlite_schema where tbl_name not like '%ashlar%' order by name`),
  postgres: (query) =>
    query(`select c.relname, c.relhastriggers, pg_get_indexdef(c.oid),
        array(select concat_ws(' ', attname, format_type(atttypid, atttypmod), attnotnull, atthasdef) from pg_attribute
          where attrelid = c.oid order by attnum) as columns,
        array(select pg_get_constraintdef(oid) from pg_constraint where c.oid in (conrelid, confrelid) order by oid) as constraints
      from pg_class c where relnamespace = 'public'::regnamespace and relname not like '%ashlar%' order by 1`),
  async mariadb(query) {
    const names = (await query('show tables'))
      .flatMap(Object.values)
      .filter((name) => !name.includes('ashlar'));
    const rows = await Promise.all(names.map((name) => query(`show create table \`${name}\``)));
    return rows.map(([row]) => Object.values(row)[1].replace(/ AUTO_INCREMENT=\d+/, ''));
  },
};

/** Gives the definitions of the tables that are not Ashlar's own. */
export function definitionsOf(database, url) {
  return DEFINITIONS[database.name]((text) => database.query(url, text));
}
