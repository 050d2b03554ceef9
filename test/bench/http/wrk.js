import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tempFolder } from '../../support/folders.js';

export function requireWrk() {
  if (spawnSync('wrk', ['--version']).error === undefined) return;
  throw new Error('This benchmark needs wrk: `apt install wrk`, or `brew install wrk`.');
}

/**
 * Gives a function that loads a server with the request, and counts the answers and their rate.
 * `script` is Lua that makes each request, in place of `body`.
 */
export function loader({ method, path, headers, body, script }, connections = 16) {
  const args = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  if (body !== undefined) {
    const lua = script ?? `wrk.method = "${method}"\nwrk.body = [==[${body}]==]\n`;
    args.push('-s', join(tempFolder({ 'request.lua': lua }), 'request.lua'));
  }
  return async (url, seconds) => {
    const load = ['-t1', `-c${connections}`, `-d${Math.ceil(seconds)}s`, '--timeout', '10s'];
    const running = promisify(execFile)('wrk', [...load, ...args, url + path]);
    // wrk takes only whole seconds, but reports as usual when it is interrupted.
    const timer = setTimeout(() => running.child.kill('SIGINT'), seconds * 1000);
    const { stdout } = await running.finally(() => clearTimeout(timer));
    if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
    return {
      requests: Number(/(\d+) requests in/.exec(stdout)[1]),
      rate: Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)[1]),
    };
  };
}
