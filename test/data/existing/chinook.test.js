import assert from 'node:assert/strict';
import { startServer } from '../../support/cli.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { dataOf } from '../../support/graphql.js';
import { answered, clientFor, refusedWith } from '../../support/http.js';
import { sharedData } from '../../support/missing.js';
import { chinookScript, databaseWith, definitionsOf, pullOpen } from './pulling.js';

const CHINOOK = sharedData('chinook');
const TYPES = [
  'albums',
  'artists',
  'customers',
  'employees',
  'genres',
  'invoices',
  'invoice_lines',
  'media_types',
  'playlists',
  'playlist_tracks',
  'tracks',
];

describeOnEachDatabase("Chinook's own tables, pulled and served by dev", (database) => {
  let api, url, definitions;
  before(async function () {
    if (CHINOOK === undefined) this.skip();
    url = await databaseWith(database, chinookScript(CHINOOK, database));
    definitions = await definitionsOf(database, url);
    const { folder } = await pullOpen(url);
    api = clientFor((await startServer(['dev', '--app', folder, '--database', url])).url);
  });

  it('serves all 15,607 rows', async () => {
    const seen = new Set();
    for (const type of TYPES) {
      for (let next = `/api/${type}?page[limit]=250`; next;) {
        const { data, links } = await answered(api.get(next));
        for (const { id } of data) seen.add(`${type} ${id}`);
        next = links?.next;
      }
    }
    assert.equal(seen.size, 15_607);
  });

  it('follows foreign keys in both directions, and through a join table', async () => {
    const { data, included } = await answered(
      api.get('/api/invoices/1?include=customer.support_rep,invoice_lines.track.playlists'),
    );
    assert.deepEqual(
      [data.attributes.invoice_date, data.attributes.total],
      ['2021-01-01T00:00:00.000Z', '1.98'],
    );
    const namesOf = (type) =>
      included
        .filter((each) => each.type === type)
        .map(({ attributes }) => attributes.name ?? attributes.last_name);
    assert.deepEqual(['customers', 'employees', 'tracks'].map(namesOf), [
      ['Köhler'],
      ['Johnson'],
      ['Balls to the Wall', 'Restless and Wild'],
    ]);
    assert.equal(namesOf('playlists').length, 4);
  });

  it('answers in GraphQL', async () => {
    const { artist } = await dataOf(api, '{ artist(id: 1) { name albums { title } } }');
    assert.deepEqual(artist, {
      name: 'AC/DC',
      albums: [{ title: 'For Those About To Rock We Salute You' }, { title: 'Let There Be Rock' }],
    });
  });

  it('writes, and keeps the foreign keys', async () => {
    const attributes = { customer_id: 1, invoice_date: '2025-06-07T08:09:10Z', total: '3.10' };
    const { data } = await answered(
      api.post('/api/invoices', { data: { type: 'invoices', attributes } }),
      201,
    );
    assert.equal(data.id, '413');
    const change = (values) =>
      api.patch('/api/invoices/413', { data: { type: 'invoices', id: '413', attributes: values } });
    assert.equal((await answered(change({ total: '4.20' }))).data.attributes.total, '4.20');
    await refusedWith(change({ customer_id: 999 }), 422, 'invalid');
    if (database.name === 'sqlite') {
      const rows = await database.query(
        url,
        'select InvoiceDate, Total from Invoice where InvoiceId = 413',
      );
      assert.deepEqual(rows, [{ InvoiceDate: '2025-06-07 08:09:10', Total: 4.2 }]);
    }
    await answered(api.delete('/api/invoices/413'), 204);
    await refusedWith(api.delete('/api/invoices/1'), 409, 'still_referenced');
  });

  it('has altered no table', async () => {
    assert.ok(definitions.length >= TYPES.length);
    assert.deepEqual(await definitionsOf(database, url), definitions);
  });
});
