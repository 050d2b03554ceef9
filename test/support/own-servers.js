import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { delimiter, join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { onCleanup } from './cleanup.js';
import { eventually } from './cli.js';
import { tempFolder } from './folders.js';
import { freePort } from './ports.js';

// These are servers of a test's own, for what needs TLS or a setting that a shared one must not get.
// TEST_POSTGRES_BIN and TEST_MYSQL_BIN name the folders of other programs than the machine's.

const DEBIAN_POSTGRES = '/usr/lib/postgresql';
const NOBODY = 65_534;

function findProgram(name, folders) {
  const all = [...folders, ...process.env.PATH.split(delimiter), '/usr/sbin'];
  return all.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

const postgresFolders = process.env.TEST_POSTGRES_BIN
  ? [process.env.TEST_POSTGRES_BIN]
  : (existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : []).map((version) =>
      join(DEBIAN_POSTGRES, version, 'bin'),
    );
const mysqlFolders = process.env.TEST_MYSQL_BIN ? [process.env.TEST_MYSQL_BIN] : [];

export const hasPostgresServer = findProgram('initdb', postgresFolders) !== undefined;
export const hasMysqlServer = findProgram('mysqld', mysqlFolders) !== undefined;

/** Makes a certificate for the name "localhost", which is its own authority. */
export function makeCertificate(folder = tempFolder()) {
  const [cert, key] = [join(folder, 'server.crt'), join(folder, 'server.key')];
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost'.split(' ');
  execFileSync(
    'openssl',
    [...request, '-addext', 'subjectAltName=DNS:localhost', '-out', cert, '-keyout', key],
    { stdio: 'pipe' },
  );
  chmodSync(key, 0o600);
  return { cert, key };
}

/** Starts the program, stops it at the cleanup, and waits until `probe` succeeds. Gives its log. */
async function serve(program, args, { signal, probe, ...options }) {
  const child = spawn(program, args, { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
  const ended = once(child, 'close');
  onCleanup(() => child.kill(signal) && ended);
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (log += text));
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`${program} ended:\n${log}`);
    return probe().catch(() => false);
  }, 120_000);
  return () => log;
}

/**
 * Starts a PostgreSQL on loopback. `logins` are lines of `pg_hba.conf`; after them it trusts everybody.
 * A standby follows no primary, and so stays empty.
 */
export async function startPostgres({ tls = false, logins = [], standby = false } = {}) {
  const [folder, port] = [tempFolder(), await freePort()];
  const data = join(folder, 'data');
  const { cert, key } = makeCertificate(folder);
  // It refuses to run as root.
  const user = { cwd: folder, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  if (user.uid) for (const path of [folder, cert, key]) chownSync(path, NOBODY, NOBODY);
  const program = (name) => findProgram(name, postgresFolders);
  const setup = ['-D', data, '-U', 'postgres', '-E', 'UTF8', '--no-locale', '--no-sync'];
  execFileSync(program('initdb'), setup, { ...user, stdio: 'pipe' });
  const trusted = ['local all all trust', 'host all all 127.0.0.1/32 trust'];
  writeFileSync(join(data, 'pg_hba.conf'), [...logins, ...trusted, ''].join('\n'));
  if (standby) writeFileSync(join(data, 'standby.signal'), '', { mode: 0o666 });
  if (standby && user.uid) chownSync(join(data, 'standby.signal'), NOBODY, NOBODY);

  async function query(text, database = 'postgres') {
    const client = new pg.Client({
      host: '127.0.0.1',
      port,
      user: 'postgres',
      database,
      ssl: false,
    });
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }
  const settings = [
    ...['listen_addresses=127.0.0.1', `port=${port}`, `unix_socket_directories=${folder}`],
    ...['fsync=off', `ssl=${tls}`, `ssl_cert_file=${cert}`, `ssl_key_file=${key}`],
  ];
  const log = await serve(
    program('postgres'),
    ['-D', data, ...settings.flatMap((each) => ['-c', each])],
    {
      ...user,
      signal: 'SIGQUIT',
      probe: () => query('select 1'),
    },
  );
  return { port, folder, cert, query, log };
}

/** Starts a MariaDB or a MySQL on loopback, with the database `app` and the user `app`, who owns it. */
export async function startMysql({ tls = false } = {}) {
  const [folder, port] = [tempFolder(), await freePort()];
  const program = findProgram('mysqld', mysqlFolders);
  const isMariadb = execFileSync(program, ['--version'], { encoding: 'utf8' }).includes('MariaDB');
  const { cert, key } = makeCertificate(folder);
  const socket = join(folder, 'mysql.sock');
  const common = [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--user=${userInfo().username}`,
  ];
  if (isMariadb) {
    const install = findProgram('mariadb-install-db', mysqlFolders);
    const plain = ['--auth-root-authentication-method=normal', '--skip-test-db'];
    execFileSync(install, [...common, ...plain], { stdio: 'pipe' });
  } else {
    execFileSync(program, [...common, '--initialize-insecure'], { stdio: 'pipe' });
  }

  async function query(text) {
    const connection = await mysql.createConnection({ socketPath: socket, user: 'root' });
    return (await connection.query(text).finally(() => connection.end()))[0];
  }
  const settings = [
    ...['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${socket}`],
    ...['--innodb-flush-log-at-trx-commit=0', ...(isMariadb ? [] : ['--mysqlx=off'])],
    ...(tls
      ? [`--ssl-cert=${cert}`, `--ssl-key=${key}`]
      : [isMariadb ? '--skip-ssl' : '--tls-version=']),
  ];
  await serve(program, [...common, ...settings], {
    signal: 'SIGKILL',
    probe: () => query('select 1'),
  });
  await query('create database app');
  await query(`create user app@'%' identified by 'hunter2'`);
  await query(`grant all on app.* to app@'%'`);
  return { port, socket, cert, isMariadb, query, url: `mysql://app:hunter2@localhost:${port}/app` };
}
