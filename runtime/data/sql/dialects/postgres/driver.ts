import createKnex from 'knex';
import { raw, SQL_TRUE } from '../../../../expression/sql/fragment.js';
import type {
  DatabaseConnection,
  DatabaseDriver,
  DriverSettings,
} from '../../connections/driver.js';
import { unavailable } from '../../connections/database-errors.js';
import { openServerSource } from '../../connections/server-source.js';
import { connectFailure, NO_SUCH_DATABASE, WRONG_LOGIN } from '../connect-failure.js';
import { doubleQuoted, storedName } from '../names.js';
import { enumOption, type ServerUrl, type UrlRules } from '../server-url.js';
import { postgresCodec } from './codec.js';
import { postgresConnector } from './connect.js';
import { PostgresConnection, type PostgresSessionSettings } from './connection.js';
import { reuseByLateralJoin } from './reuse.js';
import { postgresSchema } from './schema.js';
import { chooseSchema } from './search-path.js';
import { postgresSql } from './sql.js';

export const URL_RULES: UrlRules = {
  defaultPort: 5432,
  socketOption: 'host',
  severalHosts: true,
  options: [
    'schema',
    'pgbouncer',
    'supa',
    'application_name',
    'options',
    'channel_binding',
    'sslnegotiation',
    'target_session_attrs',
  ],
};

const OLDEST_VERSION = 14;
const REASONS = new Map([
  ['28P01', WRONG_LOGIN],
  ['3D000', NO_SUCH_DATABASE],
]);

/** Connects to PostgreSQL, chooses the schema, and builds the dialect. */
export async function openPostgres(
  url: ServerUrl,
  settings: DriverSettings,
): Promise<DatabaseDriver> {
  const session: PostgresSessionSettings = { pooled: isBehindPooler(url) };
  const connect = postgresConnector(url);
  const { source } = await openServerSource({
    settings,
    connectTimeoutMs: url.connectTimeoutMs,
    connect: async () => new PostgresConnection(await connect(), settings, session),
    explain: (error) => connectFailure(url, error, REASONS),
    async inspect(connection) {
      await checkServer(connection, url);
      session.schema = await chooseSchema(connection, url);
      // Later connections are set up with the schema. This one was set up before it was known.
      await connection.setUp();
    },
  });
  const knex = createKnex({ client: 'pg', version: String(OLDEST_VERSION) });
  const sql = postgresSql(postgresCodec);
  return {
    description: url.description,
    source,
    dialect: {
      ...postgresCodec,
      knex,
      sql,
      schema: postgresSchema(knex, sql, session.pooled),
      readCatalog: async (db) => (await import('./catalog.js')).readPostgresCatalog(db),
      quote: doubleQuoted,
      storedName,
      lowerCaseColumn: (alias, column) =>
        sql.lower(raw(`${alias}.${doubleQuoted(storedName(column))}`)),
      supportsReturning: true,
      updateReturnsRows: true,
      reportsInsertId: false,
      skipConflicts: () => 'on conflict do nothing',
      maxParameters: 32_767,
      maxStatementBytes: 256 * 2 ** 20,
      // No key ever changes, so the weaker lock will do, and it lets children be added meanwhile.
      lockClause: (alias) => `for no key update of ${alias}`,
      seekHint: '',
      reuse: reuseByLateralJoin,
      deadlineCheck: () => SQL_TRUE,
    },
  };
}

/**
 * Whether the URL leads to a pooler in transaction mode. Supabase marks the URLs of its pooler with
 * the option `supa`.
 */
function isBehindPooler({ options }: ServerUrl): boolean {
  const stated = enumOption(options, 'pgbouncer', ['true', 'false']);
  return stated ? stated === 'true' : (options.get('supa')?.includes('pooler') ?? false);
}

async function checkServer(
  connection: DatabaseConnection,
  { description }: ServerUrl,
): Promise<void> {
  const { rows } = await connection.command(
    `select current_setting('server_version_num'), current_setting('server_encoding')`,
  );
  const [version, encoding] = rows[0] ?? [];
  if (Number(version) < OLDEST_VERSION * 10_000) {
    throw unavailable(`${description} is older than PostgreSQL ${OLDEST_VERSION}.`);
  }
  if (encoding !== 'UTF8') {
    throw unavailable(
      `${description} has the encoding ${String(encoding)}, which cannot hold all text.`,
      `create the database with "encoding 'UTF8' template template0"`,
    );
  }
}
