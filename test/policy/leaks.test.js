import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { THROWAWAY } from '../support/layers.js';
import { compareWorlds } from './leaks/compare.js';

const ROUNDS = 20;

describeOnEachDatabase('two databases that differ only in what is hidden', (database) => {
  it('answer random requests alike', async () => {
    const seed = database.name.length; // Another for each database.
    const succeeded = await compareWorlds(database, { seed, rounds: ROUNDS });
    for (const [kind, count] of Object.entries(succeeded))
      assert.ok(count >= 3, `only ${count} of the kind "${kind}" succeeded`);
  });
});

describe('two data layers that ignore their query, and differ only in what is hidden', () => {
  it('answer random requests alike', async () => {
    const succeeded = await compareWorlds(THROWAWAY, { seed: 3, rounds: ROUNDS, inLayer: true });
    for (const [kind, count] of Object.entries(succeeded))
      assert.ok(count >= 3, `only ${count} of the kind "${kind}" succeeded`);
  });
});
