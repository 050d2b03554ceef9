import assert from 'node:assert/strict';
import { LIBRARIAN } from '../../http/library.js';
import { openApp } from '../../support/apps.js';
import { describeOnEachDatabase } from '../../support/databases.js';
import { answered, JSON_API, serve } from '../../support/http.js';
import { WORKSHOP_FILES } from '../workshop.js';
import { Contract } from './contract.js';

const ATOMIC = `${JSON_API}; ext="https://jsonapi.org/ext/atomic"`;
const PLAIN = 'application/json';

// The document does not depend on the database, and compiling its schemas is the slow part.
let contract;

describeOnEachDatabase('real exchanges fit the OpenAPI document', (database) => {
  let api, staff;

  before(async () => {
    api = await serve(await openApp(database, WORKSHOP_FILES));
    staff = api.as(LIBRARIAN);
    contract ??= new Contract(await answered(api.get('/openapi.json')));
    await answered(api.post('/api/authors', { name: 'Ada', email: 'ada@example.com' }), 201);
    await answered(api.post('/api/tags', { code: 'a,b', name: 'Odd' }), 201);
  });

  /** A request that succeeds must fit the document too. */
  async function exchange(status, line, body, { client = api, headers } = {}) {
    const [method, url] = line.split(' ');
    const type = body?.['atomic:operations'] ? ATOMIC : body?.data === undefined ? PLAIN : JSON_API;
    const sent = body === undefined ? headers : { 'content-type': type, ...headers };
    const response = await client.request(method, url, body, sent);
    await answered(response, status);
    contract.assertResponse(method, url, response);
    if (body !== undefined && status < 300) {
      assert.equal(contract.faultsOfBody(method, url, type, body), undefined);
    }
    return response.body;
  }

  it('for every type of value, nested input, and computed and hidden fields', async () => {
    const input = {
      ...{ title: 'Clock', code: 'C', fee: 12.5, serial: '9007199254740993', opens: '09:30' },
      ...{ extra: [1, null], sizes: [1], place: { city: 'York' }, owner_id: 1, label: null },
      parts: [{ name: 'Spring' }],
    };
    const all = 'include=parts,owner&extra_fields[jobs]=part_count,weight,heaviest,weights';
    const { data, included } = await exchange(201, `POST /api/jobs?${all}`, input, {
      client: staff,
    });
    assert.deepEqual([data.attributes.weights, included.length], [[null], 2]);
    await exchange(201, `POST /api/jobs?${all}`, { title: 'Bare' });
    const job = `/api/jobs/${data.id}`;
    assert.equal((await exchange(200, `GET ${job}?${all}`)).data.attributes.serial, undefined);
    const id = Number(data.relationships.parts.data[0].id);
    await exchange(200, `PATCH ${job}`, { parts: [{ id, grams: 3 }, { name: 'Hand' }] });
    await exchange(200, `GET ${job}?fields[jobs]=title`);
    await exchange(200, 'GET /api/jobs/-/near?action_args[place]={"city":"York"}');
    await exchange(200, 'GET /api/jobs/-/full');
    await exchange(409, `POST ${job}/-/retitle`, { title: 'Watch', version: 99 });
    await exchange(200, `POST ${job}/-/retitle`, { title: 'Watch', version: 1 });
    await exchange(200, `GET ${job}/-/can`);
    await exchange(204, `POST ${job}/-/drop`, { reason: 'Done.' });
    const sample = { constructor: 'x', ratio: 0.5, day: '2026-03-01', at: '2026-03-01T10:00:00Z' };
    await exchange(201, 'POST /api/samples', sample);
  });

  it('for pages, relationships, groups and each kind of action', async () => {
    const relationships = {
      author: { data: { type: 'authors', id: '1' } },
      tags: { data: [{ type: 'tags', id: 'a,b' }] },
    };
    const data = { type: 'books', attributes: { title: 'One' }, relationships };
    const book = `/api/books/${(await exchange(201, 'POST /api/books', { data })).data.id}`;
    await exchange(201, 'POST /api/books/-/create', { title: 'Two', tags: ['a,b'] });
    await exchange(204, 'POST /api/books?dry_run=true', { title: 'Three' });
    const { links } = await exchange(200, 'GET /api/books?page[limit]=1&page[count]=true');
    assert.ok((await exchange(200, `GET ${links.next.replace(api.url, '')}`)).links.prev);
    await exchange(200, 'GET /api/book_tags?include=book.author,tag');
    await exchange(200, 'GET /api/books/-/aggregate?group_by=format&group_values=sum(price)');
    await exchange(200, 'GET /api/authors/-/named?action_args[called]=Ada');
    await exchange(200, 'POST /api/authors/-/enrol', { name: 'Ada' });
    for (const tail of ['mentor', 'books?page[limit]=1&page[count]=true']) {
      await exchange(200, `GET /api/authors/1/${tail}`);
      await exchange(200, `GET /api/authors/1/relationships/${tail}`);
    }
    for (const method of ['DELETE', 'POST', 'PATCH']) {
      await exchange(204, `${method} ${book}/relationships/tags`, relationships.tags);
    }
    await exchange(204, `PATCH ${book}/relationships/author`, { data: null });
    await exchange(204, `DELETE ${book}`);
    await exchange(200, 'POST /api/tools/-/double', { number: 2 });
    await exchange(200, 'POST /api/jsons/-/weigh', { number: 2 });
    await exchange(200, 'GET /api/notes/-/can');
    for (const path of ['healthz', 'readyz', 'openapi.json']) await exchange(200, `GET /${path}`);
  });

  it('for a batch', async () => {
    const ref = { type: 'books', lid: 'b' };
    await exchange(200, 'POST /api/-/operations', {
      'atomic:operations': [
        { op: 'add', data: { ...ref, attributes: { title: 'Brief' } } },
        { op: 'update', data: { ...ref, attributes: { pages: 2 } } },
        { op: 'add', ref: { ...ref, relationship: 'tags' }, data: [{ type: 'tags', id: 'a,b' }] },
        { op: 'remove', ref },
      ],
    });
  });

  it('for runs', async () => {
    const { meta } = await exchange(200, 'POST /api/-/reactors/quote', { hours: 2 });
    assert.deepEqual(meta.run.result, { price: 20 });
    assert.ok((await exchange(422, 'POST /api/-/reactors/quote', { hours: 200 })).meta.run);
    const as = { client: staff };
    const begin = async () =>
      `/api/-/runs/${(await exchange(202, 'POST /api/-/reactors/approval', {}, as)).meta.run.id}`;
    const [first, second] = [await begin(), await begin()];
    assert.ok((await exchange(200, 'GET /api/-/runs?page[limit]=1', undefined, as)).links.next);
    await exchange(200, `GET ${first}`, undefined, as);
    await exchange(200, `POST ${first}/signals/approve`, { by: 'Ada' }, as);
    await exchange(409, `POST ${first}/resume`, undefined, as);
    await exchange(200, `POST ${second}/cancel`, undefined, as);
  });

  it('for errors', async () => {
    await exchange(400, 'GET /api/books?sort=titel');
    await exchange(401, 'POST /api/notes', {});
    await exchange(403, 'POST /api/notes', {}, { client: api.as({ id: 2 }) });
    await exchange(404, 'GET /api/books/999');
    await exchange(406, 'GET /api/books', undefined, { headers: { accept: 'text/html' } });
    await exchange(409, 'POST /api/authors', { name: 'Ada' });
    await exchange(415, 'POST /api/books', {}, { headers: { 'content-type': 'text/plain' } });
    await exchange(500, 'POST /api/tools/-/crash', {});
  });

  it('and the document refuses the input that the server refuses', async () => {
    const mistakes = [
      ...[{ title: undefined }, { title: null }, { title: 'ab' }, { titel: 'x' }, { version: 2 }],
      ...[{ code: 'c' }, { state: 'lost' }, { hours: 10 }, { fee: '1.234' }, { fee: 501 }],
      ...[{ sizes: [] }, { sizes: [null] }, { place: {} }, { opens: '25:00' }, { secret_cost: 1 }],
      ...[{ parts: [{}] }, { parts: [{ name: 'Cog', job_id: null }] }, { parts: null }],
    ];
    for (const mistake of mistakes) {
      const body = { title: 'Clock', ...mistake };
      await exchange(422, 'POST /api/jobs', body);
      assert.ok(contract.faultsOfBody('POST', '/api/jobs', PLAIN, body), JSON.stringify(body));
    }
  });
});
