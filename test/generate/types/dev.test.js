import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { eventually, startServer } from '../../support/cli.js';
import { tempFolder, writeFiles } from '../../support/folders.js';

const idea = (attributes) => ({
  'idea.yaml': `{ kind: resource, name: idea, attributes: { ${attributes} }, policies: open }`,
});

describe('ashlar dev', () => {
  it('keeps the types current', async () => {
    const folder = tempFolder(idea('title: string'));
    const path = join(folder, '.ashlar/types.d.ts');
    const types = () => (existsSync(path) ? readFileSync(path, 'utf8') : '');
    await startServer(['dev', '--app', folder, '--database', 'memory']);
    await eventually(() => types().includes('title: string | null'));
    writeFiles(folder, idea('title: string, votes: { type: integer, description: So far. }'));
    await eventually(() => types().includes('votes: number | null'));
    assert.match(types(), /\* So far\./);
  });
});
