import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { THROWAWAY } from '../support/layers.js';
import { compareWithPlainReading } from './plain-reading/compare.js';

const OUTCOMES = [
  ...['list', 'get', 'create', 'update', 'destroy'].flatMap((verb) => [
    `${verb} ok`,
    `${verb} forbidden`,
  ]),
  ...['get not_found', 'update not_found', 'destroy not_found'],
  ...['can true', 'can false', 'partly can true', 'partly can false', 'partly can maybe'],
];

describeOnEachDatabase('random policies', (database) => {
  it('allow and refuse what their plain reading does', async () => {
    const seed = database.name.length; // Another for each database.
    const tally = await compareWithPlainReading(database, { seed, resources: 20, actors: 4 });
    for (const outcome of OUTCOMES) assert.ok(tally[outcome] >= 3, `hardly any: ${outcome}`);
  });
});

describe('random policies on a data layer that ignores its query', () => {
  it('allow and refuse what their plain reading does', async () => {
    const options = { seed: 3, resources: 20, actors: 4, source: 'shelf' };
    const tally = await compareWithPlainReading(THROWAWAY, options);
    for (const outcome of OUTCOMES) assert.ok(tally[outcome] >= 3, `hardly any: ${outcome}`);
  });
});
