import type { DatabaseConnection } from '../../connections/driver.js';
import { unavailable } from '../../connections/database-errors.js';
import { META_TABLE } from '../../migrate/table-schema.js';
import type { ServerUrl } from '../server-url.js';

interface SchemaFacts {
  readonly usable: boolean;
  readonly hasOwnTables: boolean;
}

// The entry for a schema that has the user's name. Some hosts write it with a backslash.
const USER_ENTRY = /^\\?\$user$/;
const LONGEST_SCHEMA_BYTES = 63;

/**
 * Chooses the one schema that holds the app's tables: that of the option `schema`, or else the first
 * of the `search_path`. PostgreSQL looks for a table in every schema of that path, and would so find
 * another app's. It also skips an entry that it cannot use, which here is an error.
 */
export async function chooseSchema(
  connection: DatabaseConnection,
  url: ServerUrl,
): Promise<string> {
  const { description, options } = url;
  const named = options.get('schema');
  const { user, path } = await readSearchPath(connection);
  const schemas = await describeSchemas(connection, [user, ...path, named ?? '']);
  // Every role has the user's entry by default, and few have such a schema.
  const candidates = path.flatMap((entry) => {
    if (!USER_ENTRY.test(entry)) return [entry];
    return entry === '$user' && schemas.get(user)?.usable ? [user] : [];
  });
  const [chosen, ...later] = named === undefined ? candidates : [named];
  const nameAnother = 'name the one that is meant with ?schema=NAME in the database URL';

  if (chosen === undefined) {
    throw unavailable(`The search_path of ${description} has no schema.`, nameAnother);
  }
  const facts = schemas.get(chosen);
  if (facts === undefined) {
    throw unavailable(
      `${description} has no schema "${chosen}".`,
      `create it first, or ${nameAnother}`,
    );
  }
  if (!facts.usable) {
    throw unavailable(
      `The user of ${description} has no right to use the schema "${chosen}".`,
      `grant it USAGE and CREATE on that schema, or ${nameAnother}`,
    );
  }
  const rival = later.find((name) => schemas.get(name)?.hasOwnTables && schemas.get(name)?.usable);
  if (rival === undefined || facts.hasOwnTables) return chosen;
  throw unavailable(
    `The search_path of ${description} starts with the schema "${chosen}", but Ashlar's tables are in "${rival}". The option "schema" must say which is meant.`,
    `add schema=${rival} to the database URL to use those tables, or schema=${chosen} to start apart from them`,
  );
}

async function readSearchPath(
  connection: DatabaseConnection,
): Promise<{ user: string; path: string[] }> {
  const { rows } = await connection.command(`select current_user, current_setting('search_path')`);
  const [user, setting] = rows[0] ?? [];
  const entries = [...String(setting).matchAll(/"((?:[^"]|"")*)"|[^\s,]+/g)].map(
    ([bare, quoted]) =>
      quoted?.replaceAll('""', '"') ?? bare.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  );
  // The server cuts a long name short, and its own schemas hold no app's tables.
  const path = entries
    .map((entry) => Buffer.from(entry).toString('utf8', 0, LONGEST_SCHEMA_BYTES))
    .filter((entry) => entry !== '' && !entry.startsWith('pg_'));
  return { user: String(user), path };
}

/** Describes those of the named schemas that exist. */
async function describeSchemas(
  connection: DatabaseConnection,
  names: readonly string[],
): Promise<Map<string, SchemaFacts>> {
  const { rows } = await connection.run(
    `select nspname, has_schema_privilege(oid, 'usage'),
      exists (select from pg_class where relnamespace = pg_namespace.oid and relname = $1)
    from pg_namespace where nspname::text = any($2::text[])`,
    [META_TABLE, names],
  );
  return new Map(
    rows.map(([name, usable, hasOwnTables]) => [
      String(name),
      { usable: usable === 't', hasOwnTables: hasOwnTables === 't' },
    ]),
  );
}
