import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { tempFolder } from '../../support/folders.js';

export function requireWrk() {
  if (spawnSync('wrk', ['--version']).error === undefined) return;
  throw new Error('This benchmark needs wrk: `apt install wrk`, or `brew install wrk`.');
}

/** Gives a function that loads a server with the request, and gives its requests per second. */
export function loader({ method, path, headers, body }) {
  const args = Object.entries(headers).flatMap(([name, value]) => ['-H', `${name}: ${value}`]);
  if (body !== undefined) {
    const script = `wrk.method = "${method}"\nwrk.body = [==[${body}]==]\n`;
    args.push('-s', join(tempFolder({ 'request.lua': script }), 'request.lua'));
  }
  return async (url, seconds) => {
    const load = ['-t1', '-c16', `-d${seconds}s`, '--timeout', '10s', ...args, url + path];
    const { stdout } = await promisify(execFile)('wrk', load);
    if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
    return Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)[1]);
  };
}
