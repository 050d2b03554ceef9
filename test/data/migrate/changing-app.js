import { openFolder } from '../../support/apps.js';
import { tempFolder, writeFiles } from '../../support/folders.js';

/** The files of an app with these resources, by name, each open to all the usual actions. */
export function manifestsOf(resources) {
  const usual = { actions: ['read', 'create', 'update', 'destroy'], policies: 'open' };
  const documents = [
    { kind: 'app', name: 'changing' },
    ...Object.entries(resources).map(([name, rest]) => ({
      kind: 'resource',
      name,
      ...usual,
      ...rest,
    })),
  ];
  return { 'app.yaml': documents.map((document) => JSON.stringify(document)).join('\n---\n') };
}

export const KEY = { type: 'integer', primary_key: true };
export const COUNTER = { ...KEY, generated: true };

/** A resource whose records are numbered from 1. */
export function numbered(attributes, rest) {
  return { attributes: { id: COUNTER, ...attributes }, ...rest };
}

/** An app whose resources a test replaces at will. Those that it leaves out are retired. */
export async function changingApp(database, resources = {}, options) {
  const url = options?.database ?? (await database.create());
  const folder = tempFolder(manifestsOf(resources));
  const app = await openFolder(database, folder, { ...options, database: url });
  const write = (next) => writeFiles(folder, manifestsOf(next));
  return {
    app,
    url,
    folder,
    write,
    change(next) {
      write(next);
      return app.reload();
    },
    resource: (name) => app.system.resource(name),
    insert: (name, rows) => app.system.resource(name).createMany(rows),
    all: async (name) => (await app.system.resource(name).read()).records,
    async column(name, attribute) {
      return (await this.all(name)).map((record) => record[attribute]);
    },
    sql: (text) => database.query(url, text),
  };
}

const COLUMNS = {
  sqlite: `select name as place, sql as definition from sqlite_schema`,
  mariadb: `select concat(table_name, '.', column_name) as place, concat(column_type, is_nullable, column_key) as definition
    from information_schema.columns where table_schema = database()`,
  postgres: `select attrelid::regclass || '.' || attname as place, format_type(atttypid, atttypmod) || attnotnull as definition
    from pg_attribute join pg_class on pg_class.oid = attrelid
    where relnamespace = 'public'::regnamespace and attnum > 0 and not attisdropped`,
};

/** The tables as the database itself describes them. */
export async function definitions(database, url) {
  const rows = await database.query(url, COLUMNS[database.name]);
  return rows.map(({ place, definition }) => `${place} ${definition}`).sort();
}
