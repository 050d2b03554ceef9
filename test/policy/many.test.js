import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';
import { column, times } from '../support/outcomes.js';

const RANKS = times(400, (index) => index);

describeOnEachDatabase('a thousand policies', (database) => {
  it('are tried in order, though bypasses and guards take turns', async () => {
    const dice = diceFor(1);
    const named = times(1000, () => dice.pick(RANKS));
    const policies = named.map((rank, at) => ({
      [at % 2 ? 'forbid_if' : 'bypass']: `rank == ${rank}`,
    }));
    const manifest = {
      kind: 'resource',
      name: 'post',
      attributes: { rank: 'integer' },
      actions: ['read', 'create'],
      policies: [...policies, { authorize_if: 'rank < 200' }],
    };
    const app = await openApp(database, { 'post.json': manifest });
    await app.system.resource('post').createMany(RANKS.map((rank) => ({ rank })));

    const passes = (rank) => (named.includes(rank) ? named.indexOf(rank) % 2 === 0 : rank < 200);
    const posts = app.as(null).resource('post');
    assert.deepEqual(await column(posts, 'rank', { sort: 'rank' }), RANKS.filter(passes));
    for (const rank of RANKS.slice(195, 205)) {
      assert.equal(await posts.can('create', { input: { rank } }), passes(rank));
    }
  });
});
