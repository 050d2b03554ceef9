import assert from 'node:assert/strict';
import { AshlarError } from 'ashlar';
import { openApp } from '../../support/apps.js';
import { diceFor } from '../../support/dice.js';
import { SHELF_LAYER } from '../../support/layers.js';
import { plainSession } from './outcomes.js';
import * as random from './random-app.js';

/** The same requests as `plainSession`, put to the product. */
function productSession(records) {
  return {
    async list(field, value) {
      const filter = field && `${field} == ${JSON.stringify(value)}`;
      const page = await records.read({ filter, count: true });
      return { records: page.records, total: page.total };
    },
    get: (id) => records.get(id),
    create: (input) => records.create(input),
    update: (id, input) => records.update(id, input),
    destroy: (id) => records.destroy(id),
    can: (action, id, input) => records.can(action, { id, input }),
  };
}

function randomRequests(dice, newId) {
  const id = () => dice.between(1, 11);
  const input = (most) => random.randomValues(dice, dice.some(1, most, random.FIELDS));
  const created = { id: newId, ...input(8) };
  const updates = dice.several(2, 2, () => [id(), input(3)]);
  const destroyed = id();
  return [
    ['list'],
    ['list', ...Object.entries(input(1))[0]],
    ['get', id()],
    ['can', 'read', id()],
    ['can', 'create', undefined, created],
    ['create', created],
    ...updates.flatMap((update) => [
      ['can', 'update', ...update],
      ['update', ...update],
    ]),
    ['can', 'destroy', destroyed],
    ['destroy', destroyed],
  ];
}

function codeOf(error) {
  if (error instanceof AshlarError) return error.code;
  throw error;
}

async function fill(system, resources) {
  for (const { members, ...folder } of random.FOLDERS) {
    await system.resource('folder').create(folder);
    const rows = members.map((user_id) => ({ user_id, folder_id: folder.id }));
    await system.resource('member').createMany(rows);
  }
  for (const { name, rows } of resources) await system.resource(name).createMany(rows);
}

function described(resource, actor, request) {
  const rules = [resource.domain, ...resource.attached, resource].filter(Boolean);
  const facts = { request, actor, rules: rules.map(random.rulesOf), rows: resource.rows };
  return Object.entries(facts).map(([name, fact]) => `${name}: ${JSON.stringify(fact)}`);
}

/** Fails at the first disagreement. Gives how often each kind of request met each outcome. */
export async function compareWithPlainReading(
  database,
  { seed, resources: count, actors, source },
) {
  const dice = diceFor(seed);
  const resources = random.randomResources(dice, count, source);
  const files = { 'app.yaml': random.manifestsOf(resources), 'shelf.js': SHELF_LAYER };
  const app = await openApp(database, files);
  await (source
    ? fill(app.system, resources)
    : app.system.transaction((system) => fill(system, resources)));

  const tally = {};
  const note = (outcome) => (tally[outcome] = (tally[outcome] ?? 0) + 1);
  for (const resource of resources) {
    for (let turn = 0; turn < actors; turn++) {
      const actor = random.randomActor(dice);
      const plain = plainSession(resource, actor);
      const product = productSession(app.as(actor).resource(resource.name));
      for (const [verb, ...given] of randomRequests(dice, 100 + turn)) {
        const facts = described(resource, actor, [verb, ...given]);
        const expected = plain[verb](...given);
        const actual = await product[verb](...given).catch(codeOf);
        const both = `expected ${JSON.stringify(expected)}\ngot ${JSON.stringify(actual)}`;
        assert.deepEqual(actual, expected, [both, ...facts].join('\n'));
        const outcome = `${verb} ${['string', 'boolean'].includes(typeof actual) ? actual : 'ok'}`;
        note(outcome);
        if (verb !== 'can' || given[0] === 'read') continue;
        const [action, id, input] = given;
        const isStored = resource.rows.some((row) => row.id === id);
        // A question that leaves something out may be open, but never at odds with the whole one.
        const partial = dice.pick(isStored ? [[], [id], [undefined, input]] : [[id]]);
        const answer = await product.can(action, ...partial);
        const asked = `got ${answer} for ${JSON.stringify(partial)}`;
        assert.ok([expected, 'maybe'].includes(answer), [asked, ...facts].join('\n'));
        note(`partly can ${answer}`);
      }
    }
    const stored = await app.system.resource(resource.name).read();
    assert.deepEqual(stored.records, resource.rows, `what is stored in ${resource.name}`);
  }
  return tally;
}
