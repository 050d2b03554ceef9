import assert from 'node:assert/strict';
import { refused } from '../support/apps.js';
import { ask } from '../support/graphql.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { SHELF_LAYER } from '../support/layers.js';
import { appOf, assertMistake } from '../support/loading.js';

// The layers of these apps do what the test at hand has put here.
const scripted = (globalThis.scriptedLayer = {});
const LAYER = `
const read = (query, context) => globalThis.scriptedLayer.read(query, context);
export default { read };
export const sorted = { read, sorted: true };
export const extension = { name: 'weather', dataLayers: { forecasts: { read } } };
`;

const forecasts = (source = 'run: ./layer.js', more = '') => ({
  'layer.js': LAYER,
  'app.yaml': `
kind: app
name: weather
extensions: ['./layer.js#extension']
actor: { id: string, tenant: string, roles: { type: array, items: string } }
limits: { source_records: 50, query_timeout: 200ms }
sources: { weather: { ${source} } }
---
kind: resource
name: forecast
source: weather
attributes:
  city: { type: string, primary_key: true }
  day: { type: date, primary_key: true }
  degrees: integer
  rain: decimal
  note: string
calculations: { warm: degrees > 15 }
actions:
  read:
  hot: { type: read, arguments: { least: { type: integer, default: 20 } }, filter: degrees >= arg.least }
  ${more}
policies: [{ authorize_if: "city != 'Secret' or has_role('staff')" }]
field_policies: [{ fields: [note], authorize_if: has_role('staff') }]`,
});

const RECORDS = [
  { city: 'Oslo', day: '2026-03-02', degrees: '4', rain: 1.5, note: 'b', extra: true },
  { city: 'Lima', day: new Date('2026-03-01'), degrees: 24, rain: '0.25', note: 'c' },
  { city: 'Secret', day: '2026-03-01', degrees: 30, note: 'a' },
  { city: 'Oslo', day: '2026-03-01', degrees: 2, rain: 2 },
];

describe('a data layer in code', () => {
  let app, caller, queries;
  const cities = ({ records }) => records.map(({ city }) => city);

  before(async () => {
    app = await appOf(forecasts());
    caller = app.as({ id: 'a' }).resource('forecast');
  });

  beforeEach(() => {
    queries = [];
    scripted.read = (query) => (queries.push(query), RECORDS);
  });

  it('has its records cast, filtered, sorted and paged, under the policies', async () => {
    const first = await caller.read({ sort: '-degrees', limit: 2, count: true, load: 'warm' });
    assert.deepEqual(first.records, [
      { city: 'Lima', day: '2026-03-01', degrees: 24, rain: '0.25', warm: true },
      { city: 'Oslo', day: '2026-03-02', degrees: 4, rain: '1.50', warm: false },
    ]);
    assert.equal(first.total, 3);
    const second = await caller.read({ sort: '-degrees', limit: 2, after: first.next });
    assert.deepEqual([second.records.map(({ degrees }) => degrees), second.next], [[2], null]);
    assert.deepEqual(
      cities(await caller.read({ sort: '-degrees', limit: 1, before: second.previous })),
      ['Oslo'],
    );
    assert.deepEqual(cities(await caller.read({ filter: "note == 'c'" })), []);
    await refused(caller.get({ city: 'Secret', day: '2026-03-01' }), 'not_found');
  });

  it('groups them', async () => {
    const values = ['count()', 'sum(rain)', 'avg(degrees)', 'max(day)', 'count(note)'];
    assert.deepEqual(await caller.aggregate({ groupBy: 'city', values }), [
      {
        city: 'Lima',
        count: 1,
        sum_rain: '0.25',
        avg_degrees: 24,
        max_day: '2026-03-01',
        count_note: 0,
      },
      {
        city: 'Oslo',
        count: 2,
        sum_rain: '3.50',
        avg_degrees: 3,
        max_day: '2026-03-02',
        count_note: 0,
      },
    ]);
    assert.deepEqual(
      await caller.aggregate({ filter: 'degrees > 99', values: ['sum(rain)', 'min(day)'] }),
      [{ sum_rain: '0.00', min_day: null }],
    );
  });

  it('gets hints', async () => {
    const filter =
      "(city == param.city or city in ['Lima', 'Rome']) and not warm and degrees < param.most";
    await app.system
      .resource('forecast')
      .read({ action: 'hot', filter, params: { city: 'Oslo', most: '35' }, sort: '-day' });
    assert.deepEqual(queries, [
      {
        resource: 'forecast',
        tenant: null,
        arguments: { least: 20 },
        filter: {
          op: 'and',
          operands: [
            { op: '>=', field: 'degrees', value: 20 },
            {
              op: 'or',
              operands: [
                { op: '==', field: 'city', value: 'Oslo' },
                { op: 'in', field: 'city', value: ['Lima', 'Rome'] },
              ],
            },
            { op: '<', field: 'degrees', value: 35 },
          ],
        },
        sort: ['-day', 'city'],
        values: { city: ['Oslo', 'Lima', 'Rome'] },
      },
    ]);
    await caller.get({ city: 'Oslo', day: '2026-03-01' });
    assert.deepEqual(queries[1].values, { city: ['Oslo'], day: ['2026-03-01'] });
  });

  it('gets no hint about a field that may be hidden from the caller', async () => {
    const options = {
      filter: "not (note == 'c' and degrees == 1) and note != null",
      sort: ['degrees', 'note'],
    };
    await caller.read(options);
    await app
      .as({ id: 'a', roles: ['staff'] })
      .resource('forecast')
      .read(options);
    assert.doesNotMatch(JSON.stringify(queries[0]), /note/);
    assert.deepEqual(queries[0].filter, {
      op: 'not',
      operand: { op: '==', field: 'city', value: 'Secret' },
    });
    assert.deepEqual(
      queries.map(({ sort }) => sort),
      [['degrees'], ['degrees', 'note', 'city', 'day']],
    );
  });

  it('is served over JSON:API and GraphQL', async () => {
    const client = (await serve(app)).as({ id: 'a' });
    const { data } = await answered(client.get('/api/forecasts?filter[city]=Lima'));
    assert.equal(
      (await answered(client.get(`/api/forecasts/${data[0].id}`))).data.attributes.degrees,
      24,
    );
    const { body } = await ask(
      client,
      '{ forecasts(sort: "degrees", limit: 1) { records { degrees } } }',
    );
    assert.deepEqual(body.data.forecasts.records, [{ degrees: 2 }]);

    scripted.read = () => Promise.reject(new Error('the password is hunter2'));
    const error = await refusedWith(client.get('/api/forecasts'), 503, 'unavailable');
    assert.doesNotMatch(JSON.stringify(error), /hunter2/);
    assert.deepEqual((await answered(client.get('/readyz'))).sources, { weather: 'unavailable' });
  });

  it('is held to query_timeout and source_records, and is closed at either', async () => {
    let aborted, closed;
    scripted.read = (_, { signal }) =>
      new Promise(() => signal.addEventListener('abort', () => (aborted = true)));
    await refused(caller.read(), 'timeout');
    scripted.read = async function* () {
      try {
        for (;;) yield RECORDS[0];
      } finally {
        closed = true;
      }
    };
    assert.match((await refused(caller.read(), 'limit_exceeded')).message, /source_records/);
    assert.deepEqual([aborted, closed], [true, true]);
  });

  it('is unavailable if what it gives cannot be cast', async () => {
    for (const [given, words] of [
      [[{ ...RECORDS[0], degrees: 'mild' }], /whose degrees is not an integer/],
      [[{ ...RECORDS[0], rain: '0.125' }], /whose rain is not a number with at most 2 places/],
      [[{ city: 'Oslo' }], /with no day/],
      [[null], /not an object/],
      [{ records: [] }, /not available/],
    ]) {
      scripted.read = () => given;
      assert.match((await refused(caller.read(), 'unavailable')).message, words);
    }
  });

  it('is closed once the page is full if it promises the order, unless it was not told that order', async () => {
    const sorted = (await appOf(forecasts('run: ./layer.js#sorted')))
      .as({ id: 'a' })
      .resource('forecast');
    let given;
    scripted.read = async function* () {
      for (given = 1; given <= 20; given++) yield { city: `City ${given + 10}`, day: '2026-03-01' };
    };
    const { next } = await sorted.read({ limit: 3 });
    assert.equal(given, 4);
    assert.deepEqual(cities(await sorted.read({ limit: 2, after: next })), ['City 14', 'City 15']);
    await sorted.read({ limit: 3, sort: 'note' });
    assert.equal(given, 21);
  });

  it('may come from an extension, with options', async () => {
    const shipped = await appOf(forecasts('layer: forecasts, options: { city: Rome }'));
    scripted.read = (_, { options }) => [{ ...options, day: '2026-03-01' }];
    assert.deepEqual(cities(await shipped.system.resource('forecast').read()), ['Rome']);
  });

  it('is checked at load', async () => {
    await assertMistake(forecasts(undefined, 'create:'), 'create', /has no "create"/);
    await assertMistake(forecasts('layer: forcasts'), 'forcasts', /did you mean "forecasts"/);
    await assertMistake(
      forecasts('run: ./layer.js#extension'),
      './layer.js#extension',
      /is not a data layer/,
    );
  });
});

describe('writes through a data layer in code', () => {
  let app, north, south;
  const stored = async () => (await app.system.resource('note').read()).records;

  before(async () => {
    app = await appOf({
      'shelf.js': SHELF_LAYER,
      'app.yaml': `
kind: app
name: notes
actor: { id: string, tenant: string }
sources: { shelf: { run: ./shelf.js } }
---
kind: resource
name: note
source: shelf
multitenancy: { attribute: org, global: true }
archive: true
attributes:
  id: { type: integer, primary_key: true, generated: true }
  org: string
  title: string
identities: { title: { keys: [title], ignore_case: true } }
relationships: { pins: { has_many: pin }, last_pin: { has_one: pin, sort: -id } }
actions: { read: {}, create: {}, update: {}, destroy: {}, put: { type: create, accept: [title], upsert: title } }
policies: open
---
kind: resource
name: pin
source: shelf
attributes: { id: { type: integer, primary_key: true }, owner: string }
relationships: { note: { belongs_to: note }, board: { belongs_to: board } }
actions: [read, create, update, destroy]
policies: [{ authorize_if: owner == actor.id }]
---
{ kind: resource, name: board, actions: [read, create, destroy], policies: open }`,
    });
    [north, south] = ['north', 'south'].map((tenant) => app.as({ id: tenant, tenant }));
  });

  it('takes the generated key from the layer, and keeps tenants and identities apart', async () => {
    const created = await north.resource('note').create({ title: 'Plan' });
    assert.deepEqual([created.id, created.org], [1, 'north']);
    await refused(north.resource('note').create({ title: 'PLAN' }), 'not_unique');
    assert.equal((await south.resource('note').create({ title: 'Plan' })).id, 2);
    assert.equal((await north.resource('note').create({ title: 'plan' }, { action: 'put' })).id, 1);
    await refused(south.resource('note').update(1, { title: 'Mine' }), 'not_found');
    await refused(app.as({ id: 'x' }).resource('note').read(), 'tenant_required');
  });

  it('never lets a create replace a record that is hidden', async () => {
    await north
      .resource('pin')
      .createMany([1, 2].map((id) => ({ id, owner: 'north', note_id: 1 })));
    await refused(south.resource('pin').create({ id: 1, owner: 'south' }), 'not_unique');
    const note = await north.resource('note').get(1, { include: ['pins', 'last_pin'] });
    assert.deepEqual([note.pins.map(({ id }) => id), note.last_pin.id], [[1, 2], 2]);
  });

  it('writes nothing for validate or can', async () => {
    const before = await stored();
    await north.resource('note').validate({ title: 'Draft' });
    await north.resource('note').validate({ title: 'Draft' }, { id: 1 });
    await refused(north.resource('note').validate({ title: 'Plan' }), 'not_unique');
    assert.equal(await north.resource('note').can('destroy', { id: 1 }), true);
    assert.deepEqual(await stored(), before);
  });

  it('stores each good row of a bulk write once', async () => {
    const failures = [];
    const rows = ['A', 'B', 'A', 'C'].map((title) => ({ title }));
    const notes = south.resource('note');
    assert.deepEqual(await notes.createMany(rows, { onFailure: (index) => failures.push(index) }), {
      count: 3,
    });
    assert.deepEqual(failures, [2]);
    assert.deepEqual(await notes.destroyMany({ filter: 'length(title) == 1' }), { count: 3 });
    assert.deepEqual(
      (await stored()).map(({ id }) => id),
      [1, 2],
    );
  });

  it('keeps a record of main that one of its records refers to', async () => {
    const board = await north.resource('board').create();
    await north.resource('pin').update(1, { board_id: board.id });
    await refused(south.resource('board').destroy(board.id), 'still_referenced');
    await north.resource('pin').destroy(1);
    await south.resource('board').destroy(board.id);
  });
});
