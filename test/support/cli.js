import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onCleanup } from './cleanup.js';
import { PROJECT } from './folders.js';

export const ASHLAR = join(PROJECT, 'dist/cli/main.js');

// The developer's own settings must not send a test to a real database or queue.
const UNSET = { DATABASE_URL: undefined, REDIS_URL: undefined, PORT: undefined, HOST: undefined };

/**
 * Starts the command. `stdout` and `stderr` grow as it prints; `ended` gives its exit status.
 * @param {string[]} args
 * @param {{ env?: NodeJS.ProcessEnv, cwd?: string, input?: string | Buffer }} [options]
 */
export function startAshlar(args, { env, cwd, input } = {}) {
  const child = spawn(process.execPath, [ASHLAR, ...args], {
    cwd,
    env: { ...process.env, ...UNSET, ...env },
  });
  const ended = once(child, 'close').then(([status]) => status);
  const command = { child, ended, stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => (command[stream] += text));
  }
  child.stdin.on('error', () => {}).end(input);
  onCleanup(() => child.kill('SIGKILL') && ended);
  return command;
}

export async function ashlar(args, options) {
  const command = startAshlar(args, options);
  const status = await command.ended;
  return { status, stdout: command.stdout, stderr: command.stderr };
}

/** Starts `serve` or `dev` on a free port, and waits for its ready line. */
export async function startServer(args, options) {
  const command = startAshlar([...args, '--port', '0'], options);
  command.url = await eventually(() => {
    if (command.child.exitCode !== null) throw new Error(`The server ended:\n${command.stderr}`);
    return /listening on (http\S+)/.exec(command.stdout)?.[1];
  });
  return command;
}

/** Polls until `look` gives something, and gives that. */
export async function eventually(look, timeoutMs = 30_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const found = await look();
    if (found) return found;
    if (Date.now() > deadline) throw new Error(`Still not true after ${timeoutMs} ms: ${look}`);
    await new Promise((resolve) => setTimeout(resolve, 15));
  }
}
