import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { text } from 'node:stream/consumers';

const USAGE = new URL('usage.js', import.meta.url).href;

/** A whole process, start-up included. */
export async function measure(args, outputPath) {
  const output = openSync(outputPath, 'w');
  const started = performance.now();
  const child = spawn(process.execPath, ['--import', USAGE, ...args], {
    stdio: ['ignore', output, 'pipe', 'pipe'],
  });
  const [errors, usage, [status]] = await Promise.all([
    text(child.stderr),
    text(child.stdio[3]),
    once(child, 'close'),
  ]);
  closeSync(output);
  assert.equal(status, 0, errors);
  return { seconds: (performance.now() - started) / 1000, ...JSON.parse(usage) };
}
