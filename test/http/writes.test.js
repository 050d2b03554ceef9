import assert from 'node:assert/strict';
import Kitsu from 'kitsu';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered } from '../support/http.js';
import { documentOf, errorOf, idsOf } from './documents.js';
import { LIBRARIAN, serveLibrary } from './library.js';

const tag = (id) => ({ type: 'tags', id });
const ODD = 'a,b/c%';

describeOnEachDatabase('writing over HTTP', (database) => {
  let api;
  before(async () => ({ api } = await serveLibrary(database)));
  const create = async (path, body) => (await documentOf(api.post(`/api/${path}`, body), 201)).data;
  const count = async (path) => (await idsOf(api.get(`/api/${path}`))).length;
  const tagsOf = (id) => idsOf(api.get(`/api/books/${id}/relationships/tags`));
  const pointerOf = async (...refusal) => (await errorOf(...refusal)).source.pointer;

  describe('actions', () => {
    it('create, update and destroy from plain JSON', async () => {
      const response = api.post('/api/books?include=author', { title: 'New', author_id: 3 });
      const { data, included } = await documentOf(response, 201);
      const location = (await response).headers.get('location');
      assert.equal(location, `${api.url}/api/books/${data.id}`);
      assert.equal(included[0].attributes.name, 'Cy, Jr.');
      const changed = await documentOf(
        api.patch(`${location}?fields[books]=label`, { title: 'Newer' }),
      );
      assert.deepEqual(changed.data.attributes, { label: 'Newer!' });
      await answered(api.delete(location), 204);
      await errorOf(api.get(location), 404, 'not_found');
    });

    it('take documents, with a belongs_to and a managed relationship', async () => {
      const relationships = {
        author: { data: { type: 'authors', id: '3' } },
        tags: { data: [tag('old'), tag(ODD)] },
      };
      const attributes = { title: 'Linked' };
      const made = await create('books', { data: { type: 'books', attributes, relationships } });
      assert.equal(made.attributes.author_id, 3);
      assert.deepEqual(await tagsOf(made.id), [ODD, 'old']);
      const data = { type: 'books', id: made.id, relationships: { author: { data: null } } };
      const changed = await documentOf(api.patch(`/api/books/${made.id}`, { data }));
      assert.equal(changed.data.attributes.author_id, null);
      assert.equal((await tagsOf(made.id)).length, 2);
    });

    it('take the client’s id only where the action accepts the key', async () => {
      const response = api.post('/api/tags', { data: tag('x/y z') });
      await documentOf(response, 201);
      const found = await documentOf(api.get((await response).headers.get('location')));
      assert.equal(found.data.id, 'x/y z');
      assert.equal(
        (await create('book_tags', { data: { type: 'book_tags', id: '5,old' } })).id,
        '5,old',
      );
      const numbered = { data: { type: 'books', id: '77', attributes: { title: 'x' } } };
      assert.equal(await pointerOf(api.post('/api/books', numbered), 403, 'forbidden'), '/data/id');
    });

    it('link by id where the attribute references another value', async () => {
      const data = { type: 'posters', relationships: { tag: { data: tag('old') } } };
      const body = await documentOf(api.post('/api/posters', { data }), 201);
      assert.deepEqual(body.data.attributes, { tag_name: 'Old' });
      assert.deepEqual(body.data.relationships, data.relationships);
      assert.deepEqual(await documentOf(api.get('/api/posters')), { data: [body.data] });
      const missing = { data: { ...data, relationships: { tag: { data: tag('none') } } } };
      await errorOf(api.post('/api/posters', missing), 422, 'invalid');
    });

    it('run by name, with or without a body', async () => {
      const { id } = await create('books', { title: 'Named' });
      assert.equal(
        (await documentOf(api.post(`/api/books/${id}/-/lend`))).data.attributes.lent,
        true,
      );
      const error = await errorOf(api.post(`/api/books/${id}/-/lend`, {}), 422, 'invalid');
      assert.match(error.detail, /is already lent/);
      await answered(api.post(`/api/books/${id}/-/pulp`), 204);
      const doubled = await documentOf(api.post('/api/tools/-/double', { number: 21 }));
      assert.deepEqual(doubled, { meta: { result: 42 } });
    });

    it('answer 200 where an upsert meets a record', async () => {
      const { id } = await create('authors/-/enrol', { name: 'Di' });
      assert.equal(
        (await documentOf(api.post('/api/authors/-/enrol', { name: 'Di' }))).data.id,
        id,
      );
    });

    it('keep nothing of a dry run', async () => {
      await answered(api.post('/api/authors?dry_run=true', { name: 'Dry' }), 204);
      await answered(api.patch('/api/authors/1?dry_run=true', { name: 'Dry' }), 204);
      await answered(api.delete('/api/books/1?dry_run=true'), 204);
      await errorOf(api.post('/api/authors?dry_run=true', { name: 'Ada' }), 409, 'not_unique');
      await errorOf(api.post('/api/authors?dry_run=yes', { name: 'Dry' }), 400, 'invalid_query');
      await errorOf(
        api.post('/api/tools/-/double?dry_run=true', { number: 1 }),
        400,
        'invalid_query',
      );
      assert.equal(await count('authors?filter[name]=Dry'), 0);
      assert.equal(await count('books?filter[id]=1'), 1);
    });

    it('write nothing if the query is wrong', async () => {
      await errorOf(api.post('/api/authors?include=boks', { name: 'No' }), 400, 'invalid_query');
      assert.equal(await count('authors?filter[name]=No'), 0);
    });

    it('are refused by policies, and give only the key of what cannot be read', async () => {
      await errorOf(api.post('/api/notes', {}), 401, 'unauthenticated');
      await errorOf(api.as({ id: 2 }).post('/api/notes', {}), 403, 'forbidden');
      const written = api.as(LIBRARIAN).post('/api/notes', { owner_id: 2, body: 'for you' });
      assert.deepEqual((await documentOf(written, 201)).data.attributes, {});
    });

    it('give one 201 to twenty racers for one value, and sell no more than the stock', async () => {
      const race = async (length, send) =>
        (await Promise.all(Array.from({ length }, send))).map(({ status }) => status).sort();
      const made = await race(20, () => api.post('/api/authors', { name: 'Racer' }));
      assert.deepEqual(made, [201, ...Array(19).fill(409)]);
      const { id } = await create('samples', { stock: 20 });
      const taken = await race(50, () => api.post(`/api/samples/${id}/-/take`));
      assert.deepEqual(taken, [...Array(20).fill(200), ...Array(30).fill(422)]);
    });
  });

  describe('values', () => {
    it('come back as they went in', async () => {
      const attributes = {
        order: '?$1\'"\\\n😀</script>',
        constructor: 'built',
        amount: '9999999999999999.99',
        big: '9007199254740993',
        whole: Number.MAX_SAFE_INTEGER,
        ratio: 0.1 + 0.2,
        day: '2026-03-01',
        at: '1960-03-01T08:00:00.123Z',
        extra: { a: ['?', 'null', 1e21] },
      };
      const { id } = await create('samples', attributes);
      const { data } = await documentOf(api.get(`/api/samples/${id}`));
      assert.deepEqual(data.attributes, { ...attributes, actor: null, stock: null });
      const sparse = await documentOf(api.get(`/api/samples/${id}?fields[samples]=day`));
      assert.deepEqual(sparse.data.attributes, { day: '2026-03-01' });
    });

    it('are never rounded', async () => {
      const ROUNDED = {
        '{"whole":9007199254740993}': '/whole',
        '{"big":9007199254740993}': '/big',
        '{"amount":9999999999999999.99}': '/amount',
        '{"amount":1.0000000000000000001}': '/amount',
        '{"ratio":1e999}': '/ratio',
        '{"ratio":1e-999}': '/ratio',
        '{"order":"1\\\\","extra":{"a/b":[0,12345678901234567890]}}': '/extra/a~1b/1',
      };
      for (const [body, pointer] of Object.entries(ROUNDED)) {
        assert.equal(await pointerOf(api.post('/api/samples', body), 422, 'invalid'), pointer);
      }
      const exact = '{"amount":1.500000000000000000,"ratio":25E-1,"order":"\\"9007199254740993"}';
      const { attributes } = await create('samples', exact);
      assert.deepEqual([attributes.amount, attributes.ratio], ['1.50', 2.5]);
    });

    it('are refused with a NUL, half a surrogate pair, or under __proto__', async () => {
      await errorOf(api.post('/api/samples', { order: 'a\0' }), 422, 'invalid');
      await errorOf(api.post('/api/samples', { order: '\ud800' }), 422, 'invalid');
      await errorOf(api.post('/api/samples', '{"__proto__":{"order":"x"}}'), 422, 'no_such_input');
      const document = JSON.parse('{"data":{"type":"samples","attributes":{"__proto__":{}}}}');
      await errorOf(api.post('/api/samples', document), 422, 'no_such_input');
    });
  });

  describe('errors', () => {
    it('say where a document and a reactor belong', async () => {
      const body = '{"data":{"type":"samples","attributes":{}}}';
      const plain = api.post('/api/samples', body);
      assert.match((await errorOf(plain, 422, 'no_such_input')).meta.hint, /vnd\.api\+json/);
      const run = await errorOf(api.post('/api/reactors/a', {}), 404, 'not_found');
      assert.match(run.meta.hint, /\/api\/-\/reactors/);
    });

    it('come together, each pointing into the body', async () => {
      const attributes = { pages: 0, 'pri/ce~': 1 };
      for (const [body, at] of [
        [attributes, ''],
        [{ data: { type: 'books', attributes } }, '/data/attributes'],
      ]) {
        const { errors } = await documentOf(api.post('/api/books', body), 422);
        assert.deepEqual(errors.map(({ code, source }) => `${code} ${source.pointer}`).sort(), [
          `invalid ${at}/pages`,
          `no_such_input ${at}/pri~1ce~0`,
          `required ${at}/title`,
        ]);
      }
    });

    it('point into nested input, of which nothing is stored', async () => {
      const body = { name: 'Nest', books: [{ title: 'Nested' }, { title: 'Bad', pages: 0 }] };
      assert.equal(
        await pointerOf(api.post('/api/authors', body), 422, 'invalid'),
        '/books/1/pages',
      );
      assert.equal(await count('books?filter[title]=Nested'), 0);
    });

    const author = (id, type = 'authors') => ({ author: { data: { type, id } } });
    const DOCUMENTS = [
      [{ type: 'authors' }, 409, '/data/type'],
      [{ id: '2' }, 409, '/data/id'],
      [{ id: 1 }, 400, '/data/id'],
      [{ title: 'x' }, 400, '/data/title'],
      [{ attributes: [] }, 400, '/data/attributes'],
      [{ relationships: { auther: { data: null } } }, 422, '/data/relationships/auther'],
      [{ relationships: author('99') }, 422, '/data/relationships/author'],
      [{ relationships: author('1', 'books') }, 409, '/data/relationships/author/data/type'],
      [
        { relationships: author('1'), attributes: { author_id: 2 } },
        400,
        '/data/relationships/author',
      ],
      [{ relationships: { tags: { data: tag('old') } } }, 400, '/data/relationships/tags/data'],
      [
        { relationships: { tags: { data: [tag('old'), tag('no')] } } },
        422,
        '/data/relationships/tags/data/1',
      ],
    ];
    for (const [members, status, pointer] of DOCUMENTS) {
      it(`point at ${pointer} in ${JSON.stringify(members)}`, async () => {
        const data = { type: 'books', id: '1', ...members };
        const { errors } = await documentOf(api.patch('/api/books/1', { data }), status);
        assert.equal(errors[0].source.pointer, pointer);
      });
    }

    it('tell only an id of a fault in the server', async () => {
      const response = api.post('/api/tools/-/crash');
      const error = await errorOf(response, 500, 'internal');
      assert.ok(error.detail.includes(error.id));
      assert.doesNotMatch((await response).text, /secrets|tools\.js/);
    });
  });

  describe('linkage', () => {
    it('is appended, removed and replaced', async () => {
      const { id } = await create('books', { title: 'Tagged' });
      const path = `/api/books/${id}/relationships/tags`;
      await answered(api.post(path, { data: [tag('old')] }), 204);
      await answered(api.post(path, { data: [tag('old'), tag(ODD)] }), 204);
      assert.deepEqual(await tagsOf(id), [ODD, 'old']);
      await answered(api.delete(path, { data: [tag('old')] }), 204);
      assert.deepEqual(await tagsOf(id), [ODD]);
      await answered(api.patch(path, { data: [tag('old')] }), 204);
      assert.deepEqual(await tagsOf(id), ['old']);
      assert.equal(await pointerOf(api.post(path, { data: [tag('no')] }), 422, 'invalid'), '/data');
    });

    it('of a belongs_to is only replaced', async () => {
      const path = '/api/books/4/relationships/author';
      for (const data of [{ type: 'authors', id: '2' }, null]) {
        await answered(api.patch(path, { data }), 204);
        assert.deepEqual(await documentOf(api.get(path)), { data });
      }
      await errorOf(api.post(path, { data: { type: 'authors', id: '2' } }), 403, 'forbidden');
      await errorOf(api.patch(path, {}), 400, 'bad_request');
    });

    it('is refused where the primary update does not manage it', async () => {
      await errorOf(
        api.patch('/api/authors/1/relationships/books', { data: [] }),
        403,
        'forbidden',
      );
    });
  });

  describe('atomic operations', () => {
    const type = 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"';
    const batch = (operations, query = '') =>
      api.post(
        `/api/-/operations${query}`,
        { 'atomic:operations': operations },
        { 'content-type': type, accept: type },
      );
    const addAuthor = (name) => ({
      op: 'add',
      data: { type: 'authors', lid: 'a', attributes: { name } },
    });

    it('run in order, and refer to each other by lid', async () => {
      const book = { type: 'books', lid: 'b' };
      const relationships = { author: { data: { type: 'authors', lid: 'a' } } };
      const response = batch([
        addAuthor('Batch'),
        { op: 'add', data: { ...book, attributes: { title: 'One' }, relationships } },
        { op: 'update', data: { ...book, attributes: { pages: 7 } } },
        { op: 'add', ref: { ...book, relationship: 'tags' }, data: [tag('old')] },
        { op: 'remove', ref: { type: 'books', id: '3' } },
      ]);
      const [author, , updated, ...rest] = (await answered(response))['atomic:results'];
      assert.equal((await response).headers.get('content-type'), type);
      assert.equal(updated.data.relationships.author.data.id, author.data.id);
      assert.equal(updated.data.attributes.pages, 7);
      assert.deepEqual(rest, [{}, {}]);
      assert.deepEqual(await tagsOf(updated.data.id), ['old']);
      assert.equal(await count('books?filter[id]=3'), 0);
    });

    const FAILURES = [
      [{ op: 'add', data: { type: 'books' } }, 422, '/data/attributes/title'],
      [{ op: 'remove', ref: { type: 'books', id: '999' } }, 404, ''],
      [{ op: 'remove', ref: { type: 'books', lid: 'a' } }, 400, '/ref/lid'],
      [{ op: 'add', data: { type: 'notes' } }, 401, ''],
      [{ op: 'add', data: { type: 'ledgers' } }, 404, ''],
      [{ op: 'merge' }, 400, '/op'],
      [addAuthor('Twin'), 400, '/data/lid'],
    ];
    for (const [operation, status, pointer] of FAILURES) {
      it(`are all undone by ${JSON.stringify(operation)}`, async () => {
        const { errors } = await documentOf(batch([addAuthor('Undone'), operation]), status);
        assert.equal(errors[0].source.pointer, `/atomic:operations/1${pointer}`);
        assert.equal(await count('authors?filter[name]=Undone'), 0);
      });
    }

    it('have no dry run', () =>
      errorOf(batch([addAuthor('Dry')], '?dry_run=true'), 400, 'invalid_query'));
  });

  it('serves the kitsu client', async () => {
    const axiosOptions = { proxy: false };
    const kitsu = new Kitsu({
      baseURL: `${api.url}/api`,
      resourceCase: 'snake',
      camelCaseTypes: false,
      axiosOptions,
    });
    const author = { data: { type: 'authors', id: '1' } };
    const { data: made } = await kitsu.create('books', { title: 'By kitsu', author });
    await kitsu.update('books', { id: made.id, pages: 12 });
    const params = { filter: { pages: { in: [12, 13] } }, include: 'author', page: { limit: 5 } };
    const { data } = await kitsu.get('books', { params });
    assert.deepEqual(
      data.map((book) => [book.title, book.author.data.name]),
      [['By kitsu', 'Ada']],
    );
    await kitsu.remove('books', made.id);
    assert.deepEqual((await kitsu.get('books', { params })).data, []);
  });
});
