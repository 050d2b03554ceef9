import assert from 'node:assert/strict';
import { openApp } from '../support/apps.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { LIBRARY, oversizedRequests, retitle } from './long-texts.js';

const TEXT = 'é'.repeat(10_000);

describeOnEachDatabase('limits.response_bytes', (database) => {
  let app, client;

  before(async () => {
    app = await openApp(database, LIBRARY('response_bytes: 110000'));
    await app.system.resource('shelf').create({ id: 1 });
    const books = Array.from({ length: 40 }, (_, id) => ({
      id,
      shelf_id: 1,
      title: `${id}`,
      body: id + TEXT,
    }));
    await app.system.resource('book').createMany(books);
    client = await serve(app);
  });

  for (const [name, send] of Object.entries(oversizedRequests(40))) {
    it(`refuses ${name}`, async () => {
      assert.match(await send(client), /110000 bytes \(limits\.response_bytes\)/);
      assert.equal((await answered(client.get('/api/books/3'))).data.attributes.title, '3');
    });
  }

  it('serves a page that fits, whatever its sort has to look through', async () => {
    for (const sort of ['id', '-title', 'title']) {
      const { data } = await answered(client.get(`/api/books?page[limit]=4&sort=${sort}`));
      assert.deepEqual(
        data.map(({ id, attributes }) => attributes.body === id + TEXT),
        [true, true, true, true],
      );
    }
    await refusedWith(client.get('/api/books?page[limit]=6'), 400, 'limit_exceeded');
  });

  it('counts only the fields that are asked for, and each request by itself', async () => {
    assert.equal(
      (await answered(client.get('/api/books?fields[books]=title&page[limit]=40'))).data.length,
      40,
    );
    await Promise.all(
      Array.from({ length: 8 }, () => answered(client.get('/api/books?page[limit]=4'))),
    );
    await answered(retitle(client, [30, 31, 32]));
  });

  it('counts groups, and does not deny a write that has been stored', async () => {
    const small = await serve(await openApp(database, LIBRARY('response_bytes: 600')));
    const create = (id, attributes) =>
      answered(small.post('/api/books', { data: { type: 'books', id, attributes } }), 201);
    for (const id of '123') await create(id, { title: id.repeat(250) });
    await answered(small.get('/api/books/-/aggregate?group_by=id'));
    await refusedWith(small.get('/api/books/-/aggregate?group_by=title'), 400, 'limit_exceeded');
    await create('4', { body: TEXT });
  });

  it('does not bind code', async () => {
    const { records } = await app.system.resource('book').read();
    assert.equal(records.filter(({ id, body }) => body === id + TEXT).length, 40);
  });
});
