import type pg from 'pg';
import { raw, SQL_TRUE } from '../../../expression/sql/fragment.js';
import type { Connection, Driver, DriverSettings } from '../../connections/driver.js';
import { unavailable } from '../../connections/faults.js';
import { CONNECT_TIMEOUT_MS, KnexSource } from '../../connections/knex-source.js';
import { connectFailure, NO_SUCH_DATABASE, WRONG_LOGIN } from '../connect-failure.js';
import { doubleQuoted, storedName } from '../names.js';
import { badUrl, type ServerUrl, type UrlRules } from '../server-url.js';
import { postgresCodec } from './codec.js';
import { PostgresConnection } from './connection.js';
import { postgresSchema } from './schema.js';
import { postgresSql } from './sql.js';

export const URL_RULES: UrlRules = {
  defaultPort: 5432,
  options: ['pgbouncer', 'host', 'application_name', 'options', 'channel_binding'],
};

const OLDEST_VERSION = 14;
const REASONS = new Map([
  ['28P01', WRONG_LOGIN],
  ['3D000', NO_SUCH_DATABASE],
]);

export async function openPostgres(url: ServerUrl, settings: DriverSettings): Promise<Driver> {
  const pooled = isBehindPooler(url);
  const source = new KnexSource<pg.Client>({
    // Given a version, Knex does not ask for it, which it would do with no time limit.
    config: {
      client: 'pg',
      version: String(OLDEST_VERSION),
      connection: clientConfig(url) as object,
    },
    settings,
    wrap: (client) => new PostgresConnection(client, settings, pooled),
    explain: (error) => connectFailure(url, error, REASONS),
  });
  await source.probe((connection) => checkServer(connection, url));
  const sql = postgresSql(postgresCodec);
  return {
    description: url.description,
    source,
    dialect: {
      ...postgresCodec,
      knex: source.knex,
      sql,
      schema: postgresSchema(source.knex, sql),
      quote: doubleQuoted,
      storedName,
      folded: (alias, column) => sql.lower(raw(`${alias}.${doubleQuoted(storedName(column))}`)),
      supportsReturning: true,
      reportsInsertId: false,
      counterStep: 1,
      skipConflicts: () => 'on conflict do nothing',
      maxParameters: 32_767,
      maxStatementBytes: 256 * 2 ** 20,
      // No key ever changes, so the weaker lock will do, and it lets children be added meanwhile.
      lockClause: (alias) => `for no key update of ${alias}`,
      seekHint: '',
      deadlineCheck: () => SQL_TRUE,
    },
  };
}

function isBehindPooler({ options }: ServerUrl): boolean {
  const value = options.get('pgbouncer') ?? 'false';
  if (value === 'true' || value === 'false') return value === 'true';
  throw badUrl('has a pgbouncer option that is neither true nor false');
}

function clientConfig({
  host,
  port,
  user,
  password,
  database,
  tls,
  options,
}: ServerUrl): pg.ClientConfig {
  return {
    host: options.get('host') ?? host,
    port,
    user,
    password,
    database,
    ssl: tls && {
      ...tls.files,
      rejectUnauthorized: tls.verify !== 'nothing',
      ...(tls.verify === 'authority' && { checkServerIdentity: () => undefined }),
    },
    application_name: options.get('application_name') ?? 'ashlar',
    options: options.get('options'),
    enableChannelBinding: (options.get('channel_binding') ?? 'disable') !== 'disable',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
  };
}

async function checkServer(connection: Connection, { description }: ServerUrl): Promise<void> {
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
