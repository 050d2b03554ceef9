import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../support/databases.js';
import { documentOf, errorOf, idsOf, keysOf } from './documents.js';
import { LIBRARIAN, serveLibrary } from './library.js';

describeOnEachDatabase('reading over HTTP', (database) => {
  let api;
  before(async () => ({ api } = await serveLibrary(database)));
  const read = (path) => documentOf(api.get(`/api/${path}`));
  const ids = async (path) => (await idsOf(api.get(`/api/${path}`))).join(' ');

  describe('records', () => {
    it('have attributes without the key, and the linkage of each belongs_to', async () => {
      assert.deepEqual(await read('books/1'), {
        data: {
          type: 'books',
          id: '1',
          attributes: {
            title: 'École',
            pages: 100,
            price: '9.50',
            lent: false,
            format: 'paper',
            shelf_mark: null,
            author_id: 1,
          },
          relationships: { author: { data: { type: 'authors', id: '1' } } },
        },
      });
      assert.deepEqual((await read('books/4')).data.relationships, { author: { data: null } });
    });

    it('leave out private fields, and hidden ones record by record', async () => {
      const { data } = await documentOf(api.as({ id: 2 }).get('/api/authors?page[limit]=2'));
      assert.deepEqual(data[0].attributes, { name: 'Ada', mentor_id: null });
      assert.deepEqual(data[1].attributes, { name: 'Bo', email: 'bo@example.com', mentor_id: 1 });
    });

    it('are found by a composite id, pasted or encoded once more', async () => {
      const id = '1,a%2Cb%2Fc%25';
      assert.equal(await ids('book_tags?filter[book_id]=1'), `${id} 1,old`);
      for (const segment of [id, encodeURIComponent(id)]) {
        const { data } = await read(`book_tags/${segment}`);
        assert.deepEqual(data.attributes, { book_id: 1, tag_id: 'a,b/c%' });
      }
      assert.equal((await read(`tags/${encodeURIComponent('a,b/c%')}`)).data.id, 'a,b/c%');
    });

    it('are not found by a missing, malformed or hidden id', async () => {
      const paths = ['books/99', 'books/x', 'books/1.5', 'tags/%00', 'book_tags/1', 'notes/1'];
      for (const path of paths) await errorOf(api.get(`/api/${path}`), 404, 'not_found');
    });

    it('are each caller’s own, though the query is the same', async () => {
      for (const id of [1, 2, 1]) {
        assert.deepEqual(await idsOf(api.as({ id }).get('/api/notes?sort=body')), [String(id)]);
      }
      assert.equal(await ids('notes?sort=body'), '');
    });
  });

  describe('filters', () => {
    const FOUND = {
      'filter[pages]=200': '2 3',
      'filter[pages][eq]=100': '1',
      'filter[pages][ne]=200': '1 4 5',
      'filter[pages][lt]=200': '1',
      'filter[pages][lte]=200': '1 2 3',
      'filter[pages][gt]=199.5': '2 3 4',
      'filter[pages][gte]=200&filter[pages][lt]=300': '2 3',
      'filter[price][gt]=9.499': '1 2',
      'filter[pages][in]=100,300': '1 4',
      'filter[pages][in]=100&filter[pages][in]=300': '1 4',
      'filter[pages][in][]=100&filter[pages][in][]=200': '1 2 3',
      'filter[pages][in]=': '',
      'filter[pages][not_in]=100,200': '4 5',
      'filter[title][contains]=100%25': '2',
      'filter[title][contains]=a_b': '3',
      'filter[title][icontains]=%C3%A9COLE': '1',
      'filter[title][starts_with]=a&filter[title][ends_with]=xb': '5',
      'filter[title][contains]=a&filter[title][contains]=x': '5',
      'filter[title]=rock': '4',
      'filter[title]=100%25+Rock': '2',
      "filter[title]=' or true or '": '',
      'filter[lent]=false': '1 3 4 5',
      'filter[format]=audio': '3',
      'filter[price][null]=true': '3 5',
      'filter[price][null]=false': '1 2 4',
      'filter[author]=2': '3 5',
      'filter[author][null]=true': '4',
      'filter[author.mentor.name]=Ada': '3 5',
      'filter[author.book_count]=2&filter[label]=axb!': '5',
      'filter[tags.name][in]=Old,Odd': '1 2',
      'filter[tags]=old': '1 2',
      'filter[tags][null]=true': '3 4 5',
      'filter[author.books.tags.name]=Odd': '1 2',
      "filter=pages > 100 and author.name == 'Ada'": '2',
      'filter=pages == 100 or pages == 200&filter[lent]=false': '1 3',
      "filter=title != ')'&filter[pages]=300": '4',
    };
    for (const [query, expected] of Object.entries(FOUND)) {
      it(query, async () => assert.equal(await ids(`books?${query}`), expected));
    }

    it('take repeats whole, so that a value can hold a comma', async () => {
      assert.equal(await ids('authors?filter[name][in]=Cy, Jr.&filter[name][in]=Ada'), '1 3');
    });

    it('know a sole key as id, and a field that is named like a variable', async () => {
      assert.equal(await ids('tags?filter[id]=old&sort=-id'), 'old');
      assert.equal(await ids('samples?filter[actor]=x&filter[constructor]=y'), '');
    });

    it('cannot tell a hidden value', async () => {
      const path = '/api/books?filter[author.email][starts_with]=ada';
      assert.deepEqual(await idsOf(api.get(path)), []);
      assert.deepEqual(await idsOf(api.as(LIBRARIAN).get(path)), ['1', '2']);
    });
  });

  describe('mistakes in a query', () => {
    const MISTAKES = [
      ['sorts=title', 'sorts', /"sort"/],
      ['title=x', 'title', /filter\[FIELD\]=VALUE/],
      ['limit=5', 'limit', /page\[limit\]/],
      ['filter[titel]=x', 'filter[titel]', /"title"/],
      ['filter[author.password]=x', 'filter[author.password]', /no field/],
      ['filter[title.x]=x', 'filter[title.x]', /not a relationship/],
      ['filter[shelf_mark]=x', 'filter[shelf_mark]', /cannot be filtered/],
      ['filter[pages][gtee]=1', 'filter[pages][gtee]', /"gte"/],
      ['filter[author][name]=Ada', 'filter[author][name]', /author\.name/],
      ['filter[title]=x&filter[pages]=many', 'filter[pages]', /integer/],
      ['filter[pages][in]=1,x', 'filter[pages][in]', /integer/],
      ['filter[pages][contains]=1', 'filter[pages][contains]', /for text/],
      ['filter[format]=papr', 'filter[format]', /"paper"/],
      ['filter[title]=%00', 'filter[title]', /string/],
      ['filter[pages]=1&filter[pages]=2', 'filter[pages]', /\[in\]/],
      ['filter[price][null]=yes', 'filter[price][null]', /true or false/],
      ['filter[price][gt]=1e400', 'filter[price][gt]', /^filter\[price\]\[gt\] must be a number/],
      ['filter[pages]=1&filter[price][in]=1,1e400', 'filter[price][in]', /^filter\[price/],
      ['filter=titel == 1', 'filter', /"title"/],
      ['filter=lent) or (true&filter[pages]=1', 'filter', /\)/],
      ['filter[title]=%FF', 'filter[title]', /UTF-8/],
      ['filter[title]=100%', 'filter[title]', /%25/],
      ['sort=titel', 'sort', /"title"/],
      ['include=auther', 'include', /"author"/],
      ['fields[book]=title', 'fields[book]', /"books"/],
      ['fields[authors]=password', 'fields[authors]', /no field/],
      ['extra_fields[books]=lable', 'extra_fields[books]', /"label"/],
      ['fields=title', 'fields', /fields\[PLURAL\]/],
      ['page[limt]=1', 'page[limt]', /"limit"/],
      ['page[limit]=0', 'page[limit]', /whole number/],
      ['page[offset]=-1', 'page[offset]', /whole number/],
      ['page[after]=nonsense', 'page[after]', /cursor/],
      ['page[offset]=1&page[after]=x', 'page[after]', /together/],
      ['action_args[x]=1', 'action_args[x]', /no argument/],
      ['dry_run=true', 'dry_run', /does not apply/],
    ];
    for (const [query, parameter, words] of MISTAKES) {
      it(query, async () => {
        const error = await errorOf(api.get(`/api/books?${query}`), 400, 'invalid_query');
        assert.equal(error.source.parameter, parameter);
        assert.match(`${error.detail} ${error.meta?.hint}`, words);
      });
    }
  });

  describe('includes and fields', () => {
    it('include each record once, with the linkage to it', async () => {
      const { data, included } = await read('books?include=author.mentor,tags');
      assert.deepEqual(keysOf(included), ['authors/1', 'authors/2', 'tags/a,b/c%', 'tags/old']);
      assert.deepEqual(keysOf(data[0].relationships.tags.data), ['tags/a,b/c%', 'tags/old']);
      assert.deepEqual(data[3].relationships, { author: { data: null }, tags: { data: [] } });
    });

    it('merge what is included of a primary record into it', async () => {
      const { data, included } = await read('books/1?include=author.books.tags');
      assert.deepEqual(keysOf(included), ['authors/1', 'books/2', 'tags/a,b/c%', 'tags/old']);
      assert.equal(data.relationships.tags.data.length, 2);
      assert.deepEqual(data.relationships.author.data, { type: 'authors', id: '1' });
    });

    it('give only the named fields, wherever the type occurs', async () => {
      const query = 'include=author&fields[books]=label,author&fields[authors]=book_count';
      const { data, included } = await read(`books/1?${query}`);
      assert.deepEqual(data.attributes, { label: 'École!' });
      assert.deepEqual(data.relationships, { author: { data: { type: 'authors', id: '1' } } });
      assert.deepEqual(included, [
        { type: 'authors', id: '1', attributes: { book_count: 2 }, relationships: {} },
      ]);
      assert.deepEqual((await read('books/1?fields[books]=')).data.attributes, {});
    });

    it('give linkage, but not its foreign key, for a named belongs_to', async () => {
      const { data } = await read('books/1?fields[books]=author');
      assert.deepEqual(data.attributes, {});
      assert.equal(data.relationships.author.data.id, '1');
    });

    it('add extra fields to the usual ones', async () => {
      const { included } = await read('books/3?include=author&extra_fields[authors]=book_count');
      assert.deepEqual(included[0].attributes, { name: 'Bo', mentor_id: 1, book_count: 2 });
    });
  });

  describe('pages', () => {
    async function walk(start, direction) {
      const pages = [];
      for (let url = start; url;) {
        const { data, links } = await documentOf(api.get(url));
        pages.push({ url, ids: data.map(({ id }) => id).join(' ') });
        url = links?.[direction];
      }
      return pages;
    }

    it('follow cursors both ways through ties and nulls, and keep the query', async () => {
      const start = "/api/books?sort=-pages&page[limit]=2&filter=title != 'a%26b'";
      const forward = await walk(start, 'next');
      assert.deepEqual(
        forward.map((page) => page.ids),
        ['5 4', '2 3', '1'],
      );
      assert.match(forward[1].url, /^http:\/\/127\.0\.0\.1:\d+\/api\/books\?.*page%5Bafter%5D=/);
      const backward = await walk(forward[2].url, 'prev');
      assert.deepEqual(
        backward.map((page) => page.ids),
        ['1', '2 3', '5 4'],
      );
    });

    it('follow offsets once one was given', async () => {
      const forward = await walk('/api/books?page[limit]=2&page[offset]=0', 'next');
      assert.deepEqual(
        forward.map((page) => page.ids),
        ['1 2', '3 4', '5'],
      );
      assert.match(forward[2].url, /page%5Boffset%5D=4$/);
      assert.equal((await walk(forward[2].url, 'prev')).at(-1).ids, '1 2');
    });

    it('count all that match', async () => {
      const { meta } = await read('books?filter[pages][gt]=100&page[limit]=1&page[count]=true');
      assert.deepEqual(meta, { page: { total: 3 } });
    });

    it('refuse a cursor of another sort', async () => {
      const { links } = await read('books?sort=title&page[limit]=1');
      await errorOf(api.get(links.next.replace('sort=title', 'sort=pages')), 400, 'invalid_query');
    });

    it('have the sizes that the action declares', async () => {
      const path = 'books/-/among?action_args[lengths]=100,200,300';
      assert.equal(await ids(path), '1 2');
      assert.deepEqual(await idsOf(api.get((await read(path)).links.next)), ['3', '4']);
      assert.equal(await ids(`${path}&page[limit]=3`), '1 2 3');
      await errorOf(api.get(`/api/${path}&page[limit]=4`), 400, 'limit_exceeded');
    });
  });

  describe('other routes', () => {
    it('give related records', async () => {
      assert.equal(await ids('authors/1/books?sort=-pages'), '2 1');
      assert.equal((await read('books/3/author?include=mentor')).included[0].id, '1');
      assert.equal((await read('books/4/author')).data, null);
      const { links } = await read('authors/2/books?page[limit]=1');
      assert.deepEqual(await idsOf(api.get(links.next)), ['5']);
      await errorOf(api.get('/api/authors/99/books'), 404, 'not_found');
    });

    it('give linkage', async () => {
      const author = { type: 'authors', id: '1' };
      assert.deepEqual(await read('books/1/relationships/author'), { data: author });
      assert.deepEqual(await read('books/4/relationships/author'), { data: null });
      const { data, links } = await read('authors/1/relationships/books?page[limit]=1');
      assert.deepEqual(data, [{ type: 'books', id: '1' }]);
      assert.deepEqual((await documentOf(api.get(links.next))).data, [{ type: 'books', id: '2' }]);
    });

    it('give one record for a named read with get', async () => {
      assert.equal((await read('authors/-/named?action_args[called]=Bo')).data.id, '2');
      await errorOf(api.get('/api/authors/-/named?action_args[called]=Zed'), 404, 'not_found');
      const error = await errorOf(api.get('/api/authors/-/named'), 422, 'required');
      assert.equal(error.source.parameter, 'action_args[called]');
    });

    it('give groups', async () => {
      const query = 'group_by=format&group_values=count(),sum(price)&filter[pages][gt]=100';
      assert.deepEqual((await read(`books/-/aggregate?${query}`)).meta.groups, [
        { format: 'audio', count: 1, sum_price: '0.00' },
        { format: 'paper', count: 2, sum_price: '20.50' },
      ]);
      const wrong = api.get('/api/books/-/aggregate?group_by=formt&group_values=count()');
      assert.equal((await errorOf(wrong, 400, 'invalid_query')).source.parameter, 'group_by');
    });

    it('do not exist for what is unknown or not exposed', async () => {
      const hintAt = async (path) => (await errorOf(api.get(path), 404, 'not_found')).meta?.hint;
      assert.match(await hintAt('/api/boks'), /"books"/);
      assert.match(await hintAt('/api/books/1/auther'), /"author"/);
      assert.match(await hintAt('/api/books/-/lend'), /POST \/api\/books\/ID\/-\/lend/);
      assert.doesNotMatch(await hintAt('/api/ledgers'), /ledger/);
      await errorOf(api.post('/api/authors/3/-/purge'), 404, 'not_found');
      await errorOf(api.get('/elsewhere'), 404, 'not_found');
    });
  });
});
