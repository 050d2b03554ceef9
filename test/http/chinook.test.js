import assert from 'node:assert/strict';
import { openFolder } from '../support/apps.js';
import { ashlar } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { STORE } from '../support/folders.js';
import { answered, serve } from '../support/http.js';
import { sharedData } from '../support/missing.js';
import { documentOf } from './documents.js';

const CHINOOK = sharedData('chinook');
const AGENT = { id: 3, roles: ['agent'] };
const MANAGER = { id: 2, roles: ['manager'] };

describeOnEachDatabase('the store on Chinook, over HTTP', (database) => {
  let api;
  before(async function () {
    if (CHINOOK === undefined) this.skip();
    const url = await database.create();
    const { status, stderr } = await ashlar(['import', CHINOOK, '--app', STORE, '--database', url]);
    assert.equal(status, 0, stderr);
    api = await serve(await openFolder(database, STORE, { database: url }));
  });

  it('counts the invoices that each actor may see', async () => {
    const path = '/api/invoices?include=customer,lines&sort=-invoice_date&page[count]=true';
    for (const [actor, total] of [
      [AGENT, 146],
      [MANAGER, 412],
      [{ customer_id: 1 }, 7],
      [null, 0],
    ]) {
      const { data, included, meta } = await documentOf(api.as(actor).get(path));
      assert.deepEqual([meta.page.total, data.length], [total, Math.min(total, 50)]);
      const lines = data.flatMap((invoice) => invoice.relationships.lines.data);
      const customers = new Set(data.map((invoice) => invoice.attributes.customer_id));
      assert.equal(included.length, lines.length + customers.size);
    }
  });

  it('shows a manager customers, and not one email', async () => {
    const manager = api.as(MANAGER);
    const all = manager.get('/api/customers?page[limit]=100');
    assert.equal((await answered(all)).data.length, 59);
    assert.doesNotMatch((await all).text, /@/);
    const path = '/api/customers?filter[email][contains]=@';
    assert.equal((await answered(manager.get(path))).data.length, 0);
    assert.equal((await answered(api.as(AGENT).get(path))).data.length, 21);
  });

  it("shows a manager no customer's address on an invoice", async () => {
    const addresses = async (actor) => {
      const { data } = await answered(api.as(actor).get('/api/invoices?filter[customer]=1'));
      return [data.length, data.filter(({ attributes }) => attributes.billing_address).length];
    };
    assert.deepEqual(await Promise.all([MANAGER, AGENT, { customer_id: 1 }].map(addresses)), [
      [7, 0],
      [7, 7],
      [7, 7],
    ]);
  });

  it('shows an agent their own customers, with emails', async () => {
    const { data } = await answered(api.as(AGENT).get('/api/customers?page[limit]=100'));
    assert.equal(data.length, 21);
    for (const { attributes } of data) assert.match(attributes.email, /@/);
  });

  it("shows an agent no employee's birth date", async () => {
    const born = async (actor, query = '') => {
      const { data } = await answered(api.as(actor).get(`/api/employees${query}`));
      return [data.length, data.filter(({ attributes }) => 'birth_date' in attributes).length];
    };
    assert.deepEqual(await born(MANAGER), [8, 8]);
    assert.deepEqual(await born(AGENT), [8, 0]);
    assert.deepEqual(await born(AGENT, '?filter[birth_date][null]=false'), [0, 0]);
  });

  it('counts the units sold for a caller who sees no sale', async () => {
    const path = '/api/tracks/2?extra_fields[tracks]=units_sold&include=sales';
    const { data, included = [] } = await answered(api.get(path));
    assert.deepEqual(
      [data.attributes.units_sold, data.relationships.sales.data, included],
      [2, [], []],
    );
  });

  it('gives aggregates and groups', async () => {
    const artist = await answered(
      api.get('/api/artists/90?fields[artists]=album_count,track_count'),
    );
    assert.deepEqual(artist.data.attributes, { album_count: 21, track_count: 213 });
    const query =
      'group_by=billing_country&group_values=count(),sum(total)&filter[billing_country]=USA';
    const { meta } = await answered(api.as(MANAGER).get(`/api/invoices/-/aggregate?${query}`));
    assert.deepEqual(meta.groups, [{ billing_country: 'USA', count: 91, sum_total: '523.06' }]);
  });
});
