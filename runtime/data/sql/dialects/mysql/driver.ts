import { isIP } from 'node:net';
import createKnex from 'knex';
import mysql from 'mysql2';
import { raw, SQL_TRUE } from '../../../../expression/sql/fragment.js';
import type { DatabaseDriver, DriverSettings } from '../../connections/driver.js';
import { codeOf } from '../../connections/database-errors.js';
import { openServerSource } from '../../connections/server-source.js';
import { MAX_PREPARED } from '../../connections/statement-cache.js';
import { connectFailure, NO_SUCH_DATABASE, WRONG_LOGIN } from '../connect-failure.js';
import { backQuoted, storedName } from '../names.js';
import { badUrl, type ServerUrl, type UrlRules } from '../server-url.js';
import { mysqlCodec } from './codec.js';
import { lowerCaseColumnName } from './columns.js';
import { MysqlConnection } from './connection.js';
import { mysqlSchema } from './schema.js';
import { describeServer } from './server.js';
import { mysqlSql } from './sql.js';
import type { MysqlStatementCache } from './statement-cache.js';

export const URL_RULES: UrlRules = { defaultPort: 3306, socketOption: 'socket', options: [] };

// The index hint for a page after a cursor. Where much of the table lies past the cursor, MariaDB
// forgets the limit, judges the range to cost more than a scan, and walks the index from its start.
// Any FORCE INDEX makes it keep the range, and one for a GROUP BY that is not there leaves it the
// choice of index.
const SEEK_HINT = 'force index for group by (primary)';

const REASONS = new Map([
  ['ER_ACCESS_DENIED_ERROR', WRONG_LOGIN],
  ['ER_ACCESS_DENIED_NO_PASSWORD_ERROR', WRONG_LOGIN],
  // MySQL also answers some unknown users with this, so as not to tell which users exist.
  [
    'ER_PLUGIN_IS_NOT_LOADED',
    {
      ...WRONG_LOGIN,
      hint: 'the user is unknown, or signs in by a plugin that the server has not loaded',
    },
  ],
  ['ER_BAD_DB_ERROR', NO_SUCH_DATABASE],
]);

/** Connects to MySQL or MariaDB, and builds the dialect for that server. */
export async function openMysql(url: ServerUrl, settings: DriverSettings): Promise<DatabaseDriver> {
  // Given an address, the driver would check the certificate against the name "localhost".
  if (url.tls && url.tls.verify === 'host' && isIP(url.addresses[0].host) !== 0) {
    throw badUrl(
      'asks to verify a host name, but gives an address',
      'use the name, or sslmode=verify-ca',
    );
  }
  const allStatements = new Set<MysqlStatementCache>();
  const config = clientConfig(url);
  const tlsIsOptional = Boolean(url.tls && url.tls.optional);
  const { source, info: server } = await openServerSource({
    settings,
    connectTimeoutMs: url.connectTimeoutMs,
    connect: async () =>
      new MysqlConnection(await connect(config, tlsIsOptional), settings, allStatements),
    explain: (error) => connectFailure(url, error, REASONS),
    inspect: describeServer,
  });
  const knex = createKnex({ client: 'mysql2', version: '8.0.17' });
  const sql = mysqlSql(mysqlCodec, server);
  return {
    description: url.description,
    source,
    dialect: {
      ...mysqlCodec,
      knex,
      sql,
      schema: mysqlSchema(knex, sql, server),
      readCatalog: async (db) => (await import('./catalog.js')).readMysqlCatalog(db, server),
      quote: backQuoted,
      storedName,
      lowerCaseColumn: (alias, column) =>
        raw(`${alias}.${backQuoted(lowerCaseColumnName(storedName(column)))}`),
      supportsReturning: server.mariadb,
      updateReturnsRows: false,
      reportsInsertId: true,
      skipConflicts: (column) => `on duplicate key update ${column} = ${column}`,
      uncheckedDelete: {
        start: server.mariadb
          ? 'set statement foreign_key_checks = 0 for delete from'
          : 'delete /*+ set_var(foreign_key_checks = off) */ from',
        incomingKeys: `select constraint_name, referenced_table_name
          from information_schema.referential_constraints where unique_constraint_schema = database()`,
      },
      maxParameters: 65_535,
      maxStatementBytes: Math.floor(server.maxPacket * 0.9),
      lockClause: (alias) => (server.mariadb ? 'for update' : `for update of ${alias}`),
      seekHint: server.mariadb ? SEEK_HINT : '',
      reusesByJoinOrder: !server.mariadb,
      deadlineCheck: () => SQL_TRUE,
    },
  };
}

async function connect(
  config: mysql.ConnectionOptions,
  tlsIsOptional: boolean,
): Promise<mysql.Connection> {
  const client = mysql.createConnection(config);
  // A failure reaches whoever uses the connection. With no listener it would also end the process.
  client.on('error', () => undefined);
  const error = await new Promise<Error | null>((resolve) => client.connect(resolve));
  if (!error) return client;
  client.destroy();
  if (!tlsIsOptional || codeOf(error) !== 'HANDSHAKE_NO_SSL_SUPPORT') throw error;
  return connect({ ...config, ssl: undefined }, false);
}

function clientConfig({
  addresses: [{ host, port }],
  connectTimeoutMs,
  user,
  password,
  database,
  tls,
  options,
}: ServerUrl): mysql.ConnectionOptions {
  return {
    host,
    port,
    user,
    password,
    database,
    socketPath: options.get('socket'),
    ssl: tls
      ? {
          ...tls.context,
          rejectUnauthorized: tls.verify !== 'nothing',
          verifyIdentity: tls.verify === 'host',
        }
      : undefined,
    // With no TLS, MySQL wants the password under its RSA key for the first login after each start.
    allowPublicKeyRetrieval: true,
    charset: 'utf8mb4_bin',
    flags: ['-LOCAL_FILES'],
    rowsAsArray: true,
    dateStrings: true,
    jsonStrings: true,
    supportBigNumbers: true,
    // These two concern the values of `context.knex`, which the driver writes into the text.
    timezone: 'Z',
    stringifyObjects: true,
    trace: false,
    maxPreparedStatements: MAX_PREPARED,
    connectTimeout: connectTimeoutMs,
    keepAliveInitialDelay: 10_000,
  };
}
