import assert from 'node:assert/strict';
import { openApp, refused } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { dataOf } from '../support/graphql.js';
import { answered, serve } from '../support/http.js';
import { appOf, assertMistake } from '../support/loading.js';
import { column, times } from '../support/outcomes.js';

const base64 = (...bytes) => Buffer.from(bytes).toString('base64');

const MANIFESTS = `
kind: resource
name: device
attributes:
  id: { type: binary, max_length: 4, primary_key: true }
  image: binary
calculations:
  label: string(image)
relationships:
  readings: { has_many: reading }
aggregates:
  samples: { list: readings.sample, sort: [sample] }
  lowest: { min: readings.sample }
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: reading
attributes:
  sample: { type: binary, max_length: 200 }
relationships:
  device: { belongs_to: device }
actions: [read, create]
policies: open
`;

// In the order of their bytes, which is not that of their base64.
const IDS = [
  base64(0),
  base64(0, 0),
  base64(1, 2),
  base64(0xd0),
  base64(0xfb, 0xff),
  base64(0xff, 0xff, 0xff),
];
const EVERY_BYTE = base64(...times(1024, (index) => index % 256));

describeOnEachDatabase('the type binary', (database) => {
  let app, api, devices;

  before(async () => {
    app = await openApp(database, MANIFESTS);
    api = await serve(app);
    devices = app.system.resource('device');
    const images = [EVERY_BYTE, '', null];
    await devices.createMany(IDS.map((id, index) => ({ id, image: images[index] })).reverse());
  });

  it('keeps every byte, and tells no bytes from null', async () => {
    const { records } = await devices.read({ sort: ['id'], load: ['label'], limit: 3 });
    assert.deepEqual(
      records.map(({ image }) => image),
      [EVERY_BYTE, '', null],
    );
    assert.deepEqual(
      records.map(({ label }) => label),
      [EVERY_BYTE, '', null],
    );
  });

  it('is sorted, paged and filtered by its bytes', async () => {
    const first = await devices.read({ sort: ['id'], limit: 2 });
    assert.deepEqual(
      await column(devices, 'id', { sort: ['id'], after: first.next }),
      IDS.slice(2),
    );
    const found = (filter, params) => column(devices, 'id', { filter, params, sort: ['id'] });
    assert.deepEqual(await found(`id > '${IDS[3]}'`), IDS.slice(4));
    assert.deepEqual(await found('image == param.image', { image: EVERY_BYTE }), [IDS[0]]);
    assert.deepEqual(await found('id in param.ids', { ids: [IDS[1], IDS[4]] }), [IDS[1], IDS[4]]);
    await refused(found("id == 'not base64'"), 'invalid_query');
  });

  it('serves as a foreign key, and in aggregates', async () => {
    const samples = [base64(0, 255), base64(...times(150, () => 0xfe))];
    await app.system
      .resource('reading')
      .createMany(samples.map((sample) => ({ sample, device_id: IDS[4] })));
    const device = await devices.get(IDS[4], {
      include: ['readings'],
      load: ['samples', 'lowest'],
    });
    assert.deepEqual(
      [device.readings.length, device.samples, device.lowest],
      [2, samples, samples[0]],
    );
    await refused(devices.destroy(IDS[4]), 'still_referenced');
  });

  it('is base64 in JSON:API and GraphQL', async () => {
    const path = `/api/devices/${encodeURIComponent(IDS[5])}`;
    const { data } = await answered(api.patch(path, { image: '-_8' }));
    assert.deepEqual([data.id, data.attributes.image], [IDS[5], '+/8=']);
    const listed = await answered(
      api.get(`/api/devices?filter[image]=${encodeURIComponent('+/8=')}`),
    );
    assert.deepEqual(
      listed.data.map(({ id }) => id),
      [IDS[5]],
    );
    const query = 'query ($id: ID!) { device(id: $id) { image } }';
    assert.deepEqual(await dataOf(api, query, { id: IDS[0] }), { device: { image: EVERY_BYTE } });
  });

  it('is added, filled and narrowed by migrations, which lose no byte', async () => {
    const url = await database.create();
    const open = (attributes) =>
      openApp(
        database,
        `{ kind: resource, name: key, actions: [read, create], policies: open, attributes: { ${attributes} } }`,
        { database: url },
      );
    const salt = `salt: { type: binary, required: true, backfill: '${base64(0, 39, 92)}' }`;
    await (await open('bits: binary')).system.resource('key').create({ bits: base64(0, 1, 255) });
    await assert.rejects(open('bits: { type: binary, max_length: 2 }'), /bits/);
    const keys = (await open(`bits: { type: binary, max_length: 3 }, ${salt}`)).system.resource(
      'key',
    );
    const [key] = (await keys.read()).records;
    assert.deepEqual([key.bits, key.salt], [base64(0, 1, 255), base64(0, 39, 92)]);
  });
});

describe('a binary value', () => {
  it('is cast from bytes or base64, and limited in bytes', async () => {
    const devices = (await appOf(MANIFESTS)).system.resource('device');
    assert.equal((await devices.create({ id: new Uint8Array([1, 2, 3, 4]) })).id, 'AQIDBA==');
    const { message } = await refused(devices.create({ id: base64(1, 2, 3, 4, 5) }), 'invalid');
    assert.match(message, /at most 4 bytes/);
    for (const id of ['A', 'AQ=', 'A Q', 'AQ==AQ==', 'é', 1, [1]]) {
      await refused(devices.create({ id }), 'invalid');
    }
  });

  it('needs a max_length to be a key', async () => {
    await assertMistake(
      '{ kind: resource, name: a, attributes: { k: { type: binary, primary_key: true } } }',
      'k',
      /over 255/,
    );
  });

  it("gives way to an extension's type and a resource of that name", async () => {
    const app = await appOf({
      'app.yaml': `{ kind: app, name: a, extensions: [./own.js] }
---
{ kind: resource, name: binary, attributes: { bits: binary }, actions: [read, create], policies: open }`,
      'own.js': `export default { name: 'own', types: { binary: { base: 'string' } } };`,
    });
    assert.equal((await app.system.resource('binary').create({ bits: '1' })).bits, '1');
    const data = await dataOf(await serve(app), '{ binaries { records { __typename } } }');
    assert.equal(data.binaries.records[0].__typename, 'Binary');
  });
});
