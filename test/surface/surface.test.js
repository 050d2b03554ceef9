import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { commandNames } from './commands.js';
import { languageNames } from './language.js';
import { routeNames } from './routes.js';

const FILE = new URL('surface.txt', import.meta.url);
const TO_RECORD = 'RECORD_SURFACE=1 npx mocha test/surface/surface.test.js';

const missingFrom = (lines, others) => [...lines].filter((line) => !others.has(line));

describe('the public surface', () => {
  let recorded, present;

  before(async () => {
    // The compiler is slow to load, and runs that skip this suite should not wait for it.
    const { exportedNames } = await import('./exports.js');
    const served = await Promise.all([routeNames(), commandNames()]);
    present = new Set([...served.flat(), ...(await exportedNames()), ...languageNames()]);
    recorded = new Set(readFileSync(FILE, 'utf8').split('\n').filter(Boolean));
    if (!process.env.RECORD_SURFACE) return;
    // Recording only ever adds.
    for (const line of present) recorded.add(line);
    writeFileSync(FILE, `${[...recorded].sort().join('\n')}\n`);
  });

  it('has lost nothing', () => {
    const lost = missingFrom(recorded, present);
    assert.ok(lost.length === 0, `Users rely on these, so put them back:\n${lost.join('\n')}`);
  });

  it('has gained nothing that is not recorded', () => {
    const added = missingFrom(present, recorded);
    const advice = `If these are meant to be public for good, run\n  ${TO_RECORD}`;
    assert.ok(added.length === 0, `${advice}\n${added.join('\n')}`);
  });
});
