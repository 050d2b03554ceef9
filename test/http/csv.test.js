import assert from 'node:assert/strict';
import { parse } from 'csv-parse/sync';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { times } from '../support/outcomes.js';

const APP = `
kind: app
name: shop
actor: { id: string, tenant: string }
limits: { response_records: 200, response_bytes: 60000 }
---
kind: resource
name: shelf
attributes: { id: { type: integer, primary_key: true } }
relationships: { items: { has_many: item } }
actions: { read: , create: { accept: [id] } }
policies: open
---
kind: resource
name: item
multitenancy: { attribute: org }
attributes:
  id: { type: integer, primary_key: true }
  org: string
  name: text
  cost: integer
  pin: { type: string, private: true }
relationships: { shelf: { belongs_to: shelf } }
calculations: { formula: "concat('=', id)" }
actions:
  read:
  few: { type: read, page: { max: 60 } }
  all: { type: read, export: true, rate_limit: 1/1h }
  create: { accept: [id, name, cost, pin, shelf_id] }
policies: [{ authorize_if: id != 2 }]
field_policies: [{ fields: [cost], authorize_if: id == 1 }]
`;
const CSV = { accept: 'text/csv' };

describeOnEachDatabase('a list as CSV', (database) => {
  let api;
  const rowsAt = async (path) => {
    const response = await api.get(path, CSV);
    await answered(response);
    return parse(response.text, { columns: true });
  };
  before(async () => {
    const app = await openApp(database, APP);
    api = (await serve(app)).as({ id: 'ann', tenant: 'a' });
    await app.system.resource('shelf').create({ id: 1 });
    const nameOf = (id) => (id === 1 ? '=1+1,"x"\ny' : id > 300 ? 'long'.repeat(250) : 'short');
    const items = times(500, (at) => ({
      id: at + 1,
      name: nameOf(at + 1),
      cost: -5,
      pin: 'p',
      shelf_id: at < 4 ? 1 : null,
    }));
    await app.asSystem({ tenant: 'a' }).resource('item').createMany(items);
    await app.asSystem({ tenant: 'b' }).resource('item').create({ id: 999 });
  });

  it('has what the caller may read, with formulas escaped', async () => {
    const { text, headers } = await api.get('/api/items?filter[id][lt]=4&sort=-id', CSV);
    assert.equal(headers.get('content-type'), 'text/csv; charset=utf-8');
    assert.equal(text, `id,org,name,cost,shelf_id\n3,a,short,,1\n1,a,"'=1+1,""x""\ny",-5,1\n`);
    const rows = await rowsAt('/api/shelves/1/items?fields[items]=formula');
    assert.deepEqual(
      rows,
      [1, 3, 4].map((id) => ({ id: `${id}`, formula: `'=${id}` })),
    );
    assert.equal(
      (await api.get('/api/items?filter[id]=0&fields[items]=name', CSV)).text,
      'id,name\n',
    );
  });

  it('is refused before it begins past the limit, unless the action exports', async () => {
    assert.equal((await rowsAt('/api/items?filter[id][lte]=201')).length, 200);
    const refusal = async (path) =>
      (await refusedWith(api.get(path, CSV), 400, 'limit_exceeded')).detail;
    assert.match(await refusal('/api/items?filter[id][lte]=202'), /response_records is 200/);
    assert.match(await refusal('/api/items/-/few?filter[id][lte]=62'), /page.max is 60/);
    const ids = (await rowsAt('/api/items/-/all')).map(({ id }) => Number(id));
    assert.deepEqual(
      ids,
      times(500, (at) => at + 1).filter((id) => id !== 2),
    );
  });

  it('is only for lists, and takes no page or include', async () => {
    await refusedWith(api.get('/api/items/1', CSV), 406, 'bad_request');
    await refusedWith(api.post('/api/shelves', { id: 2 }, CSV), 406, 'bad_request');
    await answered(api.get('/api/items/1', { accept: 'text/csv, application/json;q=0.5' }));
    for (const query of ['page[limit]=1', 'include=shelf', 'sort=pin']) {
      await refusedWith(api.get(`/api/items?${query}`, CSV), 400, 'invalid_query');
    }
    const { paths } = await answered(api.get('/openapi.json'));
    const types = (path) => Object.keys(paths[path].get.responses[200].content);
    assert.deepEqual(
      [types('/api/items').at(-1), types('/api/items/{id}').length],
      ['text/csv', 1],
    );
  });
});
