import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { compareWithMemory } from './agreement.js';

describeOnEachDatabase('a random expression', (database) => {
  it('gives in SQL what it gives in memory', async () => {
    const outcome = await compareWithMemory(database, { seed: 1, calculations: 100, filters: 220 });
    assert.deepEqual(outcome.differences, []);
    assert.ok(outcome.compared > 380, `only ${outcome.compared} were compared`);
  });
});
