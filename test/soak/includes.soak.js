import assert from 'node:assert/strict';
import { vocabularyOf } from '../policy/leaks/vocabulary.js';
import { openWorlds } from '../policy/leaks/worlds.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { diceFor } from '../support/dice.js';

const FIRST_SEED = Number(process.env.FIRST_SEED ?? 1);
const SEEDS = Number(process.env.SEEDS ?? 10);
const ROUNDS = 150;

describeOnEachDatabase('a random include with a limit', (database) => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`has the first records of the same include with none, from seed ${seed}`, async () => {
      const [{ app, client }] = await openWorlds(database, seed);
      const words = vocabularyOf(app.model, diceFor(seed));
      const { dice } = words;
      let compared = 0;
      for (let round = 0; round < ROUNDS; round++) {
        const resource = app.model.resources.get(dice.pick(['person', 'project', 'label']));
        const { name, target } = dice.pick(
          words.relationships(resource).filter(({ many }) => many),
        );
        const query = {
          filter: dice.chance(0.5) ? words.filter(target, dice.between(0, 1)) : undefined,
          sort: dice.chance(0.8) ? words.sort(target) : undefined,
        };
        const listsOf = async (limit) => {
          const options = { include: { [name]: { ...query, limit } } };
          const { body } = await client.post(`/api/-/call/${resource.name}/read`, { options });
          return body.meta?.result.records.map((record) => record[name]);
        };
        const limit = dice.pick([1, 1, 2, 3, 21]);
        const whole = await listsOf(undefined);
        const expected = whole?.map((list) => list.slice(0, limit));
        assert.deepEqual(
          await listsOf(limit),
          expected,
          `${resource.name}.${name} ${JSON.stringify({ ...query, limit })}`,
        );
        if (whole?.some((list) => list.length > 0)) compared++;
      }
      assert.ok(compared > ROUNDS / 5, `only ${compared} had records`);
    });
  }
});
