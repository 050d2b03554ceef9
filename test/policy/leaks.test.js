import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { THROWAWAY } from '../support/layers.js';
import { compareWorlds } from './leaks/compare.js';

import { GRAPHQL_REQUESTS } from './leaks/graphql-requests.js';
import { JSON_API_REQUESTS } from './leaks/jsonapi-requests.js';
import { openHistoryWorlds } from './leaks/history-worlds.js';

const ROUNDS = 20;

describeOnEachDatabase('two databases that differ only in what is hidden', (database) => {
  it('answer random requests for history alike', async () => {
    const generators = { ...JSON_API_REQUESTS, ...GRAPHQL_REQUESTS };
    const options = {
      generators,
      open: openHistoryWorlds,
      mostAsked: ['project', 'project_version'],
    };
    const succeeded = await compareWorlds(database, {
      seed: database.name.length,
      rounds: 8,
      ...options,
    });
    assert.ok(
      Object.values(succeeded).reduce((sum, count) => sum + count) >= 15,
      JSON.stringify(succeeded),
    );
  });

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
