import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { notes } from '../app/notes.js';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

describe('ashlar check', () => {
  const check = (folder, ...flags) => ashlar(['check', '--app', '.', ...flags], { cwd: folder });

  it('shows each mistake in its line, or as JSON', async () => {
    const folder = tempFolder('kind: resource\nname: note\natributes: {}\n');
    const [text, json] = await Promise.all([check(folder), check(folder, '--format', 'json')]);
    assert.deepEqual([text.status, text.stdout, json.status, json.stderr], [1, '', 1, '']);
    assert.match(text.stderr, /^app\.yaml:3:1: error: .*\n +3 \| atributes: {}\n +\| \^+\n +hint:/);
    const [{ code, message, hint, ...place }] = JSON.parse(json.stdout);
    assert.deepEqual(place, { severity: 'error', file: 'app.yaml', line: 3, column: 1 });
    assert.match(`${code} ${message} ${hint}`, /^\w+ .*atributes.*"attributes"/);
  });

  it('fails on a warning only with --strict, and makes no database', async () => {
    const folder = tempFolder(notes({ policies: undefined }));
    const [plain, strict] = await Promise.all([check(folder), check(folder, '--strict')]);
    assert.deepEqual([plain.status, strict.status], [0, 1]);
    assert.match(plain.stdout, /^ok: 1 resource, \d warnings?\n$/);
    assert.match(strict.stderr, /: warning: /);
    assert.deepEqual(readdirSync(folder), ['app.yaml']);
  });
});
