import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { faultsOf, tally, times } from '../support/outcomes.js';

const MANIFESTS = `
kind: resource
name: trip
attributes:
  code: { type: string, unique: true }
relationships:
  legs: { has_many: leg }
  budget: { has_one: budget }
  latest: { has_one: sighting, sort: -rank }
  sightings: { has_many: sighting }
  country: { belongs_to: country, references: iso }
actions:
  read:
  create: &managed
    changes:
      - { manage: legs, mode: own }
      - { manage: budget, mode: own }
      - { manage: latest, mode: own }
      - { manage: sightings, mode: own, identity: by_animal }
      - { manage: country, mode: append, on_no_match: create }
  update: *managed
  put:
    type: create
    accept: [code]
    upsert: code
    upsert_fields: [legs]
    changes: [{ manage: legs, mode: create }, { manage: country, mode: create }]
policies: open
---
kind: resource
name: leg
attributes:
  number: { type: integer, primary_key: true }
  place: string
relationships:
  trip: { belongs_to: trip, primary_key: true }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: budget
attributes:
  amount: integer
relationships:
  trip: { belongs_to: trip, primary_key: true }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: sighting
attributes:
  animal: string
  rank: integer
relationships:
  trip: { belongs_to: trip, references: code, attribute: trip_code }
identities:
  by_animal: { keys: [trip_code, animal], ignore_case: true }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: country
attributes:
  iso: { type: string, required: true, unique: true }
  name: string
identities:
  by_iso: { keys: [iso], ignore_case: true }
actions:
  read:
  create: { upsert: by_iso, upsert_fields: [name] }
  update:
policies: open
`;

describeOnEachDatabase('a nested write with unusual keys', (database) => {
  let trips, countries;
  const include = ['legs', 'budget', 'sightings', 'country'];
  const create = (input, action) => trips.create(input, { include, action });
  const update = ({ id }, input) => trips.update(id, input, { include });

  before(async () => {
    const session = (await openApp(database, MANIFESTS)).as(null);
    [trips, countries] = [session.resource('trip'), session.resource('country')];
  });

  it('names children by the rest of a key that holds their link', async () => {
    const legs = [1, 2].map((number) => ({ number, place: 'first' }));
    const [trip, other] = [await create({ legs }), await create({ legs })];
    const changed = await update(trip, { legs: [{ number: 2, place: 'second' }, 3] });
    assert.deepEqual(
      changed.legs.map(({ number, place }) => [number, place]),
      [
        [2, 'second'],
        [3, null],
      ],
    );
    assert.deepEqual(await trips.get(other.id, { include }), other);
  });

  it('updates a has_one whose whole key is its link', async () => {
    const trip = await create({ budget: { amount: 1 } });
    assert.deepEqual((await update(trip, { budget: { amount: 2 } })).budget, {
      trip_id: trip.id,
      amount: 2,
    });
  });

  it('matches by an identity that holds the link and ignores case', async () => {
    const trip = await create({ code: 'safari', sightings: ['Lion', 'LION', 'Gnu'] });
    const lion = trip.sightings.find(({ animal }) => animal === 'Lion');
    const changed = await update(trip, { sightings: [{ animal: 'lion', rank: 1 }] });
    assert.deepEqual(changed.sightings, [{ ...lion, rank: 1 }]);
  });

  it('takes only the first of a sorted has_one for related', async () => {
    const trip = await create({
      code: 'ranked',
      sightings: [{ rank: 1 }, { rank: 3 }, { rank: 2 }],
    });
    const { sightings } = await update(trip, { latest: null });
    assert.deepEqual(sightings.map(({ rank }) => rank).sort(), [1, 2]);
  });

  it('needs the value that children refer to, and keeps it while they do', async () => {
    await refused(create({ sightings: ['Emu'] }), 'invalid');
    const trip = await create({ code: 'kept', sightings: ['Emu'] });
    await refused(update(trip, { code: 'other' }), 'still_referenced');
  });

  it('stores the referenced attribute of a parent that it finds by key', async () => {
    const { id } = await countries.create({ iso: 'NZ' });
    assert.equal((await create({ country: id })).country_id, 'NZ');
    assert.deepEqual(faultsOf(await refused(create({ country: 'NZ' }), 'invalid')), [
      'country invalid',
    ]);
  });

  it("runs the other resource's upsert, also in a race", async () => {
    const racers = times(8, (index) => create({ country: { iso: index % 2 ? 'is' : 'IS' } }));
    assert.deepEqual(await tally(racers), { ok: 8 });
    const found = await Promise.all(racers);
    assert.equal(new Set(found.map(({ country }) => country.id)).size, 1);
  });

  it('drops what an upsert had made before it met its record', async () => {
    await create({ code: 'met', legs: [1] }, 'put');
    const met = await create({ code: 'met', legs: [2], country: { iso: 'XX' } }, 'put');
    assert.deepEqual(
      met.legs.map(({ number }) => number),
      [2],
    );
    await refused(countries.get({ iso: 'XX' }), 'not_found');
  });
});
