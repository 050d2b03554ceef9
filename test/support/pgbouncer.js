import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onCleanup } from './cleanup.js';
import { eventually } from './cli.js';
import { tempFolder, writeFiles } from './folders.js';
import { freePort } from './ports.js';

const PATH = `${process.env.PATH}:/usr/sbin`;

export const hasPgBouncer = spawnSync('pgbouncer', ['--version'], { env: { PATH } }).status === 0;

/** Starts a PgBouncer on loopback, in front of that database. Gives the URL that leads through it. */
export async function startPgBouncer(serverUrl, settings) {
  const { hostname, port, username, password } = new URL(serverUrl);
  const [folder, ownPort] = [tempFolder(), await freePort()];
  const login = `user=${username} ${password && `password=${decodeURIComponent(password)}`}`;
  const all = {
    listen_addr: '127.0.0.1',
    listen_port: ownPort,
    unix_socket_dir: '',
    auth_type: 'any',
    // It refuses to run as root.
    ...(process.getuid() === 0 && { user: 'nobody' }),
    ...settings,
  };
  const lines = [
    '[databases]',
    `* = host=${hostname} port=${port || 5432} ${login}`,
    '[pgbouncer]',
    ...Object.entries(all).map(([key, value]) => `${key} = ${value}`),
  ];
  writeFiles(folder, { 'pgbouncer.ini': `${lines.join('\n')}\n` });

  const child = spawn('pgbouncer', [join(folder, 'pgbouncer.ini')], { env: { PATH } });
  const ended = once(child, 'close');
  onCleanup(() => child.kill('SIGKILL') && ended);
  let log = '';
  child.stderr.setEncoding('utf8').on('data', (text) => (log += text));
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`PgBouncer ended:\n${log}`);
    return log.includes('process up');
  });
  return Object.assign(new URL(serverUrl), { host: `127.0.0.1:${ownPort}` }).href;
}
