import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { get } from 'node:http';
import { json } from 'node:stream/consumers';
import { openApp, refused } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { dataOf } from '../support/graphql.js';
import { answered, serve } from '../support/http.js';
import { column, faultsOf, times } from '../support/outcomes.js';

const MANIFESTS = `
kind: resource
name: person
attributes:
  id: { type: integer, primary_key: true }
  name: string
  token: { type: string, default: =random_token() }
  pets: json
  address:
    type: object
    merge: true
    fields:
      city: { type: string, required: true }
      floor: { type: integer, default: 0 }
      geo: { type: object, fields: { lat: float, lon: float } }
      door: { type: object, merge: true, fields: { code: string, colour: string } }
identities:
  name: { keys: [name], message: "=concat(name, ' is taken')" }
calculations:
  digest: sha256(name)
  pet_names: "pluck(pets, { petName: 'pet_name' })"
relationships:
  follows: { many_to_many: person, through: follow, from: fan, to: idol }
  fans: { many_to_many: person, through: follow, from: idol, to: fan }
validations:
  - { check: "name != 'root'", field: name, message: "=concat(name, ' is reserved, person ', string(id))" }
  - { check: "name != 'equal'", message: '= is no name' }
state_machine: { attribute: status, initial: here, transitions: { leave: { from: [here], to: gone } } }
actions:
  read:
  create: { accept: [id, name, pets, address] }
  update: { changes: [{ manage: follows, mode: append }, { manage: fans, mode: append }] }
policies: open
---
kind: resource
name: follow
relationships:
  fan: { belongs_to: person, primary_key: true }
  idol: { belongs_to: person, primary_key: true }
actions: [read, create, destroy]
policies: open
---
kind: resource
name: list
attributes: { id: { type: integer, primary_key: true } }
relationships: { items: { has_many: item, sort: position } }
actions: { read: , create: , update: { changes: [{ manage: items, mode: own }] } }
policies: open
---
kind: resource
name: item
attributes:
  id: { type: integer, primary_key: true }
  position: { type: integer, required: true, min: 0 }
  code: { type: string, required: true, max_length: 4 }
relationships: { list: { belongs_to: list, required: true } }
identities: { position: [list_id, position], code: [list_id, code] }
actions:
  read:
  create:
  update:
  destroy:
  shift: { type: update, changes: [{ set: { position: =position + 1 } }] }
  mirror: { type: update, changes: [{ set: { position: =700 - position } }] }
policies: open
---
kind: resource
name: flag
attributes: { id: { type: boolean, primary_key: true }, note: string }
actions: [read, create, update]
policies: open
---
kind: resource
name: folder
attributes: { id: { type: string, primary_key: true } }
actions: [read, create]
policies: open
`;

describeOnEachDatabase('the language of writes', (database) => {
  let app, api, people;

  before(async () => {
    app = await openApp(database, MANIFESTS);
    api = await serve(app);
    people = app.system.resource('person');
  });

  it('has random_token, sha256, and pluck with new names', async () => {
    const pets = [{ pet_name: 'Rex', age: 3 }, {}];
    const one = await people.create(
      { id: 1, name: 'Zoë', pets },
      { load: ['digest', 'pet_names'] },
    );
    assert.match(one.token, /^[\w-]{43}$/);
    assert.equal(one.digest, createHash('sha256').update('Zoë').digest('hex'));
    assert.deepEqual(one.pet_names, [{ petName: 'Rex' }, { petName: null }]);
    await people.createMany([{ id: 2 }, { id: 3 }]);
    assert.equal(new Set(await column(people, 'token')).size, 3);
  });

  it('computes a message, and keeps one that is no expression as text', async () => {
    const messageOf = async (input, code) =>
      (await refused(people.create(input), code)).errors[0].message;
    assert.equal(await messageOf({ id: 9, name: 'Zoë' }, 'not_unique'), 'Zoë is taken');
    assert.equal(await messageOf({ id: 9, name: 'root' }, 'invalid'), 'root is reserved, person 9');
    assert.equal(await messageOf({ id: 9, name: 'equal' }, 'invalid'), '= is no name');
    assert.deepEqual(
      app.model.warnings.map(({ code }) => code),
      ['message_is_text'],
    );
  });

  it('merges an update into an object with "merge", on every interface', async () => {
    const address = {
      city: 'Oslo',
      floor: 3,
      geo: { lat: 1, lon: 2 },
      door: { code: 'a', colour: 'red' },
    };
    await people.create({ id: 4, address });
    const update = async (given) => (await people.update(4, { address: given })).address;
    const merged = { ...address, geo: { lat: 5, lon: null }, door: { code: null, colour: 'red' } };
    assert.deepEqual(await update({ geo: { lat: 5 }, door: { code: null } }), merged);
    assert.equal(faultsOf(await refused(update({ town: 'x' }), 'no_such_input')).length, 1);
    await refused(update({ city: null }), 'required');

    await answered(api.patch('/api/people/4', { address: { floor: 7 } }));
    await dataOf(
      api,
      'mutation { update_person(id: 4, input: { address: { door: { code: "b" } } }) { id } }',
    );
    assert.deepEqual((await people.get(4)).address, {
      ...merged,
      floor: 7,
      door: { code: 'b', colour: 'red' },
    });

    assert.equal(await update(null), null);
    await refused(update({ floor: 1 }), 'required');
    assert.equal((await update({ city: 'Lima' })).floor, 0);
  });

  it('makes the action of a transition that has none', async () => {
    assert.equal((await people.update(2, {}, { action: 'leave' })).status, 'gone');
    await refused(people.update(2, {}, { action: 'leave' }), 'invalid');
    await refused(people.update(3, { name: 'x' }, { action: 'leave' }), 'no_such_input');
  });

  it('counts a link to itself once, when it is given from both sides', async () => {
    await people.update(3, { follows: [3], fans: [3, 2] });
    assert.deepEqual(
      await column(app.system.resource('follow'), 'fan_id', { sort: 'fan_id' }),
      [2, 3],
    );
  });

  it('swaps unique values in a nested write, if the end state is valid', async () => {
    const [lists, items] = [app.system.resource('list'), app.system.resource('item')];
    await lists.create({ id: 1 });
    await items.createMany(times(3, (n) => ({ id: n, list_id: 1, position: n, code: `c${n}` })));
    const arrange = (...rows) =>
      lists.update(
        1,
        { items: rows.map(([position, code], id) => ({ id, position, code })) },
        { include: 'items' },
      );
    const { items: swapped } = await arrange([1, 'c2'], [2, 'c1'], [0, 'c0']);
    assert.deepEqual(
      swapped.map(({ id, code }) => `${id} ${code}`),
      ['2 c0', '0 c2', '1 c1'],
    );
    await refused(arrange([2, 'c2'], [1, 'c1'], [1, 'c0']), 'not_unique');
    assert.deepEqual((await lists.get(1, { include: 'items' })).items, swapped);
  });

  it('shifts and swaps unique values in a bulk write of several batches', async () => {
    const items = app.system.resource('item');
    await app.system.resource('list').create({ id: 2 });
    await items.createMany(
      times(520, (n) => ({ id: 10 + n, list_id: 2, position: n + 90, code: `${n}` })),
    );
    const matching = { filter: 'list_id == 2' };
    await items.updateMany(matching, {}, { action: 'shift' });
    await items.updateMany(
      { filter: 'list_id == 2 and position >= 345 and position <= 355' },
      {},
      { action: 'mirror' },
    );
    const positions = await column(items, 'position', { ...matching, sort: 'id' });
    assert.deepEqual(
      positions,
      times(520, (n) => n + 91).map((n) => (n >= 345 && n <= 355 ? 700 - n : n)),
    );
  });

  it('addresses a boolean key, and the keys . and ..', async () => {
    const flags = app.system.resource('flag');
    await flags.create({ id: false });
    assert.equal((await flags.update(false, { note: 'no' })).note, 'no');
    assert.equal((await answered(api.get('/api/flags/false'))).data.id, 'false');
    for (const id of ['.', '..']) {
      await app.system.resource('folder').create({ id });
      const response = await new Promise((resolve) =>
        get(new URL(api.url), { path: `/api/folders/${id.replaceAll('.', '%2E')}` }, resolve),
      );
      assert.equal((await json(response)).data.id, id);
    }
  });
});

describe('a doubtful plural', () => {
  it('gets a warning, unless it is stated', async () => {
    const resource = (name, more = '') =>
      `kind: resource\nname: ${name}\n${more}\nactions: [read]\npolicies: open\n`;
    const manifests = [
      resource('canvas'),
      resource('old_epoch'),
      resource('atlas', 'plural: atlases'),
      resource('batch'),
      resource('status'),
    ];
    const { stdout, stderr } = await ashlar([
      'check',
      '--app',
      tempFolder(manifests.join('---\n')),
    ]);
    assert.deepEqual((stdout + stderr).match(/(?<=the plural of )\w+/g), ['canvas', 'old_epoch']);
  });
});
