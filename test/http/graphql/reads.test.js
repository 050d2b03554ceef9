import assert from 'node:assert/strict';
import { describeOnEachDatabase } from '../../support/databases.js';
import { ask, dataOf, errorOf } from '../../support/graphql.js';
import { answered } from '../../support/http.js';
import { LIBRARIAN, serveLibrary } from '../library.js';

const idsOf = ({ records }) => records.map(({ id }) => id);

describeOnEachDatabase('GraphQL queries and mutations', (database) => {
  let app, api;
  before(async () => ({ app, api } = await serveLibrary(database)));

  it('nests relationships, aggregates and calculations', async () => {
    const query = `{ author(id: 1) {
      name book_count mentor { name }
      books { label price format tags { code } author { __typename } }
    } }`;
    const author = { __typename: 'Author' };
    const tags = [{ code: 'a,b/c%' }, { code: 'old' }];
    assert.deepEqual((await dataOf(api, query)).author, {
      name: 'Ada',
      book_count: 2,
      mentor: null,
      books: [
        { label: 'École!', price: '9.50', format: 'paper', tags, author },
        { label: '100% Rock!', price: '20.00', format: 'paper', tags: [tags[1]], author },
      ],
    });
  });

  it('filters, sorts and pages', async () => {
    const query = `query ($after: String, $before: String, $least: JSON) {
      books(filter: "pages >= param.least", params: { least: $least }, sort: ["-pages", "title"],
            limit: 2, after: $after, before: $before) { records { id } next previous total }
    }`;
    const { books: first } = await dataOf(api, query, { least: 100, after: null });
    assert.deepEqual([idsOf(first), first.total, first.previous], [[4, 2], 4, null]);
    const { books: second } = await dataOf(api, query, { least: 100, after: first.next });
    assert.deepEqual([idsOf(second), second.next], [[3, 1], null]);
    const { books: back } = await dataOf(api, query, { least: 100, before: second.previous });
    assert.deepEqual(idsOf(back), [4, 2]);
    assert.deepEqual(
      idsOf((await dataOf(api, '{ books(offset: 3) { records { id } } }')).books),
      [4, 5],
    );
  });

  it('serves named reads, groups and composite keys', async () => {
    const data = await dataOf(
      api,
      `{ books_among(args: { lengths: [100, 200, 300] }) { records { id } total }
         authors_named(args: { called: "Bo" }) { mentor { name } }
         books_aggregate(group_by: "format", values: ["count()", "sum(price)"])
         book_tag(id: "1,a%2Cb%2Fc%25") { tag { name } } }`,
    );
    assert.deepEqual(data.books_among, { records: [{ id: 1 }, { id: 2 }], total: 4 });
    assert.deepEqual(data.authors_named, { mentor: { name: 'Ada' } });
    assert.deepEqual(
      data.books_aggregate.find(({ format }) => format === 'paper'),
      { format: 'paper', count: 4, sum_price: '30.00' },
    );
    assert.deepEqual(data.book_tag, { tag: { name: 'Odd' } });
  });

  it('merges fragments and aliases, and obeys directives', async () => {
    const query = `query ($more: Boolean!) {
      books(limit: 1) { a: records { ...Title } b: records { by: author { name } author { id } } }
      books(limit: 1) { a: records { ... on Book { pages @include(if: $more) lent @skip(if: $more) } } }
    }
    fragment Title on Book { title __proto__: title }`;
    const { books } = await dataOf(api, query, { more: true });
    assert.equal(JSON.stringify(books.a), '[{"title":"École","__proto__":"École","pages":100}]');
    assert.deepEqual(books.b, [{ by: { name: 'Ada' }, author: { id: 1 } }]);
    assert.equal((await dataOf(api, query, { more: false })).books.a[0].lent, false);
  });

  it('holds each caller to the policies, and gives a hidden field as null', async () => {
    const query =
      '{ notes { records { body } total } book(id: 3) { author { email mentor { email } } } }';
    const seenBy = async (actor) => {
      const { notes, book } = await dataOf(api.as(actor), query);
      return [notes.records, notes.total, book.author.email, book.author.mentor.email];
    };
    assert.deepEqual(await seenBy(null), [[], 0, null, null]);
    assert.deepEqual(await seenBy({ id: 2 }), [[{ body: 'second' }], 1, 'bo@example.com', null]);
    assert.equal((await seenBy(LIBRARIAN))[3], 'ada@example.com');
  });

  it('fails one root field, and gives the others', async () => {
    const query =
      '{ hidden: note(id: 1) { id } missing: note(id: "x") { id } tag(id: "old") { name } }';
    const { data, errors } = await answered(ask(api, query));
    assert.deepEqual(data, { hidden: null, missing: null, tag: { name: 'Old' } });
    assert.deepEqual(errors[0], {
      message: 'There is no such note.',
      extensions: { code: 'not_found' },
      locations: [{ line: 1, column: 3 }],
      path: ['hidden'],
    });
    assert.equal(errors[1].message, errors[0].message);
  });

  it('runs a mutation for each type of action', async () => {
    const created = await dataOf(
      api,
      `mutation { create_author(input: { name: "Di", books: [{ title: "One", tags: ["old"] }] }) {
        id book_count books { id tags { name } } } }`,
    );
    const { book_count, books } = created.create_author;
    assert.deepEqual([book_count, books[0].tags], [1, [{ name: 'Old' }]]);
    const changed = await dataOf(
      api,
      `mutation ($id: ID!) {
        update_book(id: $id, input: { format: audio, author_id: null, tags: [] }) { title format author { id } }
        lend_book(id: $id) { lent }
        destroy_book(id: $id) { title lent }
        double_tool(input: { number: 4000000000 })
      }`,
      { id: books[0].id },
    );
    assert.deepEqual(changed, {
      update_book: { title: 'One', format: 'audio', author: null },
      lend_book: { lent: true },
      destroy_book: { title: 'One', lent: true },
      double_tool: 8_000_000_000,
    });
    await errorOf(ask(api, `{ book(id: ${books[0].id}) { id } }`), 200, 'not_found');
  });

  it('gives each mistake of a write its own error, and stores nothing', async () => {
    const query = `mutation { create_author(input: { name: "Ed", books: [{ title: "A", pages: 0 }, {}] }) { id } }`;
    const { errors } = await answered(ask(api, query));
    assert.deepEqual(
      errors.map(({ extensions }) => extensions),
      [
        { code: 'invalid', field: 'pages', path: 'books/0/pages' },
        { code: 'required', field: 'title', path: 'books/1/title' },
      ],
    );
    await errorOf(ask(api, '{ authors_named(args: { called: "Ed" }) { id } }'), 200, 'not_found');
  });

  it('authorizes writes, and gives the key alone of what the caller may not read', async () => {
    const query = 'mutation { create_note(input: { owner_id: 9, body: "x" }) { id body } }';
    await errorOf(ask(api, query), 200, 'unauthenticated');
    await errorOf(ask(api.as({ id: 2 }), query), 200, 'forbidden');
    assert.deepEqual((await dataOf(api.as(LIBRARIAN), query)).create_note, { id: 4, body: null });
  });

  it('keeps numbers and JSON exact, in literals and in variables', async () => {
    const fields = '{ amount big whole ratio day at extra constructor }';
    const expected = {
      amount: '9999999999999999.99',
      big: '9007199254740993',
      whole: 9007199254740991,
      ratio: 0.1,
      day: '2026-03-01',
      at: '2026-03-01T08:00:00.123Z',
      extra: { a: [1, 2.5, null, '3'] },
      constructor: null,
    };
    const literal = `amount: 9999999999999999.99, big: 9007199254740993, whole: 9007199254740991,
      ratio: 0.1, day: "2026-03-01", at: "2026-03-01T10:00:00.123+02:00", extra: { a: [1, 2.5, null, "3"] }`;
    const query = `mutation ($input: CreateSampleInput) {
      a: create_sample(input: { ${literal} }) ${fields} b: create_sample(input: $input) ${fields} }`;
    const input = { ...expected, constructor: undefined };
    assert.deepEqual(await dataOf(api, query, { input }), { a: expected, b: expected });
    const create = (text) => ask(api, `mutation { create_sample(input: { ${text} }) { id } }`);
    await errorOf(create('whole: 9007199254740993'), 200, 'invalid');
    await errorOf(create('extra: [9007199254740993]'), 400, 'invalid');
    await errorOf(create('amount: 1.005'), 200, 'invalid');
  });

  it('calls one action for a root field, however deep', async () => {
    const calls = [];
    const stop = app.on('action:stop', ({ resource, action }) =>
      calls.push(`${resource}.${action}`),
    );
    const mentors = `${'mentor { '.repeat(7)}id${' }'.repeat(7)}`;
    await dataOf(api, `{ authors { records { ${mentors} books { tags { name } } } } }`);
    stop();
    assert.deepEqual(calls, ['author.read']);
  });
});
