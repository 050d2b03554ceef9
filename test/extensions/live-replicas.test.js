import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { checkReplicas } from './live/replicas.js';

describeOnEachDatabase('live queries on two replicas', (database) => {
  it('end up equal to a fresh GET after random writes and a kill', async () => {
    const events = await checkReplicas(database, {
      seed: database.name.length,
      rounds: 1,
      writes: 30,
    });
    assert.ok(events > 20, `only ${events} events`);
  });
});
