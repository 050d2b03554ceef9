import { isIP } from 'node:net';
import type mysql from 'mysql2';
import { raw, SQL_TRUE } from '../../../expression/sql/fragment.js';
import type { Driver, DriverSettings } from '../../connections/driver.js';
import { CONNECT_TIMEOUT_MS, KnexSource } from '../../connections/knex-source.js';
import { MAX_PREPARED } from '../../connections/prepared.js';
import { connectFailure, NO_SUCH_DATABASE, WRONG_LOGIN } from '../connect-failure.js';
import { backQuoted, storedName } from '../names.js';
import { badUrl, type ServerUrl, type UrlRules } from '../server-url.js';
import { mysqlCodec } from './codec.js';
import { foldedColumn } from './columns.js';
import { MysqlConnection } from './connection.js';
import { mysqlSchema } from './schema.js';
import { describeServer } from './server.js';
import { mysqlSql } from './sql.js';

export const URL_RULES: UrlRules = { defaultPort: 3306, options: ['socket'] };

// Where much of the table lies past the cursor, MariaDB forgets the limit, drops the range as
// dearer than a scan, and walks the index from its start. Any FORCE INDEX makes it keep the range,
// and one for a GROUP BY that is not there leaves it the choice of index.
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

export async function openMysql(url: ServerUrl, settings: DriverSettings): Promise<Driver> {
  // Given an address, the driver would check the certificate against the name "localhost".
  if (url.tls && url.tls.verify === 'host' && isIP(url.host) !== 0) {
    throw badUrl(
      'asks to verify a host name, but gives an address',
      'use the name, or sslmode=verify-ca',
    );
  }
  const source = new KnexSource<mysql.Connection>({
    // Given a version, Knex does not ask for it, which it would do with no time limit.
    config: { client: 'mysql2', version: '8.0.17', connection: clientConfig(url) as object },
    settings,
    wrap: (client) => new MysqlConnection(client, settings),
    explain: (error) => connectFailure(url, error, REASONS),
  });
  const server = await source.probe(describeServer);
  const sql = mysqlSql(mysqlCodec, server);
  return {
    description: url.description,
    source,
    dialect: {
      ...mysqlCodec,
      knex: source.knex,
      sql,
      schema: mysqlSchema(source.knex, sql, server),
      quote: backQuoted,
      storedName,
      folded: (alias, column) => raw(`${alias}.${backQuoted(foldedColumn(storedName(column)))}`),
      supportsReturning: server.mariadb,
      reportsInsertId: true,
      // InnoDB numbers the rows of an INSERT without gaps if it knows how many there are.
      counterStep: server.counterStep,
      skipConflicts: (column) => `on duplicate key update ${column} = ${column}`,
      maxParameters: 65_535,
      maxStatementBytes: Math.floor(server.maxPacket * 0.9),
      lockClause: (alias) => (server.mariadb ? 'for update' : `for update of ${alias}`),
      seekHint: server.mariadb ? SEEK_HINT : '',
      deadlineCheck: () => SQL_TRUE,
    },
  };
}

function clientConfig({
  host,
  port,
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
          ...tls.files,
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
    trace: false,
    maxPreparedStatements: MAX_PREPARED,
    connectTimeout: CONNECT_TIMEOUT_MS,
    keepAliveInitialDelay: 10_000,
  };
}
