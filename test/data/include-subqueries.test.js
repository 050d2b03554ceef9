import assert from 'node:assert/strict';
import { openWorlds } from '../policy/leaks/worlds.js';
import { describeOnEachDatabase } from '../support/databases.js';

describeOnEachDatabase('an include whose filter follows relationships', (database) => {
  // On these rows MariaDB 10.11 gave nothing, when each parent's first key was looked up.
  it('has the first record of each parent, whatever its sort', async () => {
    const [{ client }] = await openWorlds(database, 7);
    const tasks = { filter: 'exists(labels, true)', sort: ['name', 'owner_id'], limit: 1 };
    const { body } = await client.post('/api/-/call/person/read', {
      options: { include: { tasks } },
    });
    assert.equal(body.meta.result.records.flatMap((person) => person.tasks).length, 1);
  });
});
