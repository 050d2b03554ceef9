import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { Redis } from 'ioredis';
import { onCleanup } from './cleanup.js';
import { eventually } from './cli.js';
import { tempFolder } from './folders.js';
import { missing } from './missing.js';
import { freePort } from './ports.js';

export const hasRedisServer = spawnSync('redis-server', ['--version']).status === 0;
if (!hasRedisServer) missing('redis-server');

/** Starts a Redis on loopback that the test may set up as it likes. `command` has all rights. */
export async function startRedis(...settings) {
  const port = await freePort();
  const own = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', tempFolder()];
  const child = spawn('redis-server', [...own, ...settings]);
  const ended = once(child, 'close');
  onCleanup(() => child.kill('SIGKILL') && ended);
  let log = '';
  child.stdout.setEncoding('utf8').on('data', (text) => (log += text));
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`Redis ended:\n${log}`);
    return log.includes('Ready to accept connections');
  });
  const url = `redis://127.0.0.1:${port}`;
  const client = new Redis(url);
  onCleanup(() => client.disconnect());
  return { url, command: (name, ...args) => client.call(name, ...args) };
}
