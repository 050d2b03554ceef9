import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { databases } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';

const RULES = {
  appended: '{ mode: append }',
  removed: '{ mode: remove }',
  replaced: '{ mode: replace, identity: name }',
  owned: '{ mode: own }',
};

const MANIFESTS = `
kind: resource
name: box
attributes:
  id: { type: integer, primary_key: true }
relationships:
${[...Object.keys(RULES), 'paired'].map((name) => `  ${name}: { has_many: toy }`).join('\n')}
actions:
  read:
  create:
  update:
    changes:
${Object.entries(RULES)
  .map(([name, rule]) => `      - { manage: ${name}, <<: ${rule} }`)
  .join('\n')}
      - { manage: paired, argument: put_in, mode: append }
      - { manage: paired, argument: take_out, mode: remove }
    validations:
      - check: count(replaced) < 4
policies: open
---
kind: resource
name: toy
attributes:
  id: { type: integer, primary_key: true }
  name: { type: string, unique: true }
relationships:
  box: { belongs_to: box }
actions: [read, create, update, destroy]
policies: open
`;

// Which input a change of linkage becomes does not depend on the database.
describe('a change of linkage', () => {
  let app, api;

  const send = (method, relationship, ids) =>
    api[method](`/api/boxes/1/relationships/${relationship}`, {
      data: ids.map((id) => ({ type: 'toys', id: String(id) })),
    });

  before(async () => {
    app = await openApp(databases[0], MANIFESTS);
    api = await serve(app);
    await app.system.resource('box').create({ id: 1 });
  });

  beforeEach(async () => {
    const toys = app.system.resource('toy');
    await toys.destroyMany({ filter: 'true' });
    // Each is named like another's id, which an `identity` must not take for it.
    await toys.createMany(
      [1, 2, 3, 4].map((id) => ({ id, name: String(5 - id), box_id: id < 3 ? 1 : null })),
    );
  });

  const REQUESTS = {
    post: [
      [2, 3],
      [1, 2, 3],
    ],
    delete: [[1, 3], [2]],
    patch: [
      [2, 4],
      [2, 4],
    ],
  };
  const ALLOWED = {
    appended: ['post'],
    removed: ['delete'],
    replaced: ['post', 'delete', 'patch'],
    paired: ['post', 'delete', 'patch'],
    owned: [],
  };

  for (const [relationship, methods] of Object.entries(ALLOWED)) {
    for (const [method, [ids, expected]] of Object.entries(REQUESTS)) {
      const isAllowed = methods.includes(method);
      it(`${isAllowed ? 'can' : 'cannot'} ${method} what is ${relationship}`, async () => {
        await answered(send(method, relationship, ids), isAllowed ? 204 : 403);
        const box = await app.system.resource('box').get(1, { include: relationship });
        assert.deepEqual(
          box[relationship].map(({ id }) => id),
          isAllowed ? expected : [1, 2],
        );
      });
    }
  }

  it("is held to the update's validations, whose text stays off the network", async () => {
    const { detail } = await refusedWith(send('post', 'replaced', [3, 4]), 422, 'invalid');
    assert.equal(detail, 'box fails a check');
    await refusedWith(send('post', 'replaced', [99]), 422, 'invalid');
  });
});
