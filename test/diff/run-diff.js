import assert from 'node:assert/strict';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

/** What `ashlar diff` finds between two apps, each one YAML text or a map of files. */
export async function diffOf(before, after) {
  const args = ['diff', tempFolder(before), '--app', tempFolder(after), '--format', 'json'];
  const { status, stdout, stderr } = await ashlar(args);
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}
