import assert from 'node:assert/strict';
import { AshlarError, createClient } from 'ashlar/client';
import { describeOnEachDatabase } from '../support/databases.js';
import { tokenFor } from '../support/http.js';
import { LIBRARIAN, serveLibrary } from '../http/library.js';

const books = (caller) => caller.resource('book');
const authors = (caller) => caller.resource('author');
const among = { action: 'among', args: { lengths: [100, 200, 300] } };

/** Each step is taken by a session on one library, and by a client on another. They run in order. */
const RESULTS = {
  'a list': (caller) => books(caller).read({ sort: '-title', count: true }),
  'includes, loads and a filter with params': (caller) =>
    authors(caller).read({
      include: ['books.tags', 'mentor'],
      load: ['book_count', 'books.label'],
      filter: 'name != param.name',
      params: { name: 'Bo' },
    }),
  'an include with a query': (caller) =>
    authors(caller).read({ include: { books: { filter: 'pages > 0', sort: '-title', limit: 1 } } }),
  'a selection': (caller) =>
    books(caller).read({ select: ['title', 'author.name'], limit: 2, offset: 1 }),
  'no records': (caller) => books(caller).read({ limit: 0, count: true }),
  'a list longer than the largest page': (caller) => books(caller).read({ ...among, count: true }),
  'a limit above the largest page': (caller) => books(caller).read({ ...among, limit: 4 }),
  async 'pages forwards and backwards'(caller) {
    const first = await books(caller).read({ limit: 2 });
    const second = await books(caller).read({ limit: 2, after: first.next });
    return [first, second, await books(caller).read({ before: second.previous })];
  },
  'a read of one record': (caller) =>
    authors(caller).read({ action: 'named', args: { called: 'Bo' }, select: 'name' }),
  'a stream': (caller) =>
    books(caller)
      .stream(among)
      .map((book) => book.title)
      .toArray(),
  'a get by an identity': (caller) => caller.resource('tag').get({ name: 'Odd' }),
  'a get by a composite key': (caller) =>
    caller.resource('book_tag').get({ book_id: 1, tag_id: 'a,b/c%' }),
  groups: (caller) =>
    books(caller).aggregate({ groupBy: 'format', values: ['count()', 'sum(price)'] }),
  'a create with values of every type': (caller) =>
    caller.resource('sample').create({
      constructor: 'é',
      amount: '1.50',
      big: 2n ** 60n,
      ratio: 0.5,
      day: '2026-01-02',
      at: new Date(0),
      extra: { a: [null] },
    }),
  'a nested create': (caller) =>
    authors(caller).create(
      { name: 'Di', books: [{ title: 'New' }] },
      { select: ['name', 'books.title'] },
    ),
  'an update': (caller) => books(caller).update(1, { pages: 101, price: null }, { load: 'label' }),
  'a named update': (caller) => books(caller).update(1, {}, { action: 'lend' }),
  'a destroy': async (caller) => [await books(caller).destroy(5), await books(caller).aggregate()],
  'a generic action': (caller) => caller.resource('tool').call('double', { number: 4 }),
  'a validation': (caller) => books(caller).validate({ title: 'Fine' }),
  'a question': (caller) =>
    Promise.all([
      caller.resource('note').can('create'),
      caller.resource('note').can('read', { id: 2 }),
    ]),
};

const ERRORS = {
  'a missing record': (caller) => books(caller).get(99),
  'a hidden record': (caller) => caller.resource('note').get(3),
  'several faults': (caller) => books(caller).create({ pages: 0, titel: 'x' }),
  'a fault in a nested write': (caller) =>
    authors(caller).create({ name: 'Ed', books: [{ title: 'x' }, { title: 'y', pages: -1 }] }),
  'a number that JSON cannot hold': (caller) =>
    caller
      .resource('sample')
      .create({ ratio: NaN })
      .catch(({ code }) => Promise.reject(new AshlarError({ code, message: '' }))),
  'a duplicate': (caller) => authors(caller).create({ name: 'Ada' }),
  'a failed validation': (caller) => books(caller).validate({}, { action: 'lend', id: 2 }),
  'a wrong sort': (caller) => books(caller).read({ sort: 'titel' }),
  'a wrong filter': (caller) => books(caller).read({ filter: 'pages >' }),
  'a misspelt option': (caller) => books(caller).read({ fitler: 'false' }),
  'a wrong id': (caller) => books(caller).update(true, {}),
  'an action of another type': (caller) => books(caller).create({}, { action: 'lend' }),
  'a misspelt resource': (caller) => caller.resource('bok').read(),
  'a watch of what is not live': (caller) => books(caller).watch().next(),
};

/** Cursors are sealed afresh each time, and `password` is private. */
const comparable = (value) =>
  JSON.stringify(value, (name, each) =>
    name === 'password' ? undefined : ['next', 'previous'].includes(name) ? each !== null : each,
  );
const sorted = (errors) =>
  errors.map((error) =>
    Object.entries(error)
      .filter(([, value]) => value !== undefined)
      .sort(),
  );

describeOnEachDatabase('the client, beside a session', (database) => {
  let session, client, anonymous;
  before(async () => {
    const [one, { api }] = [await serveLibrary(database), await serveLibrary(database)];
    session = one.app.as(LIBRARIAN);
    client = createClient({ url: api.url, token: await tokenFor(LIBRARIAN) });
    anonymous = { session: one.app.as(null), client: createClient({ url: `${api.url}/` }) };
  });

  for (const [title, step] of Object.entries(RESULTS)) {
    it(`gives the same for ${title}`, async () => {
      assert.equal(comparable(await step(client)), comparable(await step(session)));
    });
  }

  async function assertSameError(step, callers) {
    const failure = (caller) =>
      step(caller).then(
        () => assert.fail('It succeeded.'),
        (error) => error,
      );
    const [actual, expected] = [await failure(callers.client), await failure(callers.session)];
    assert.ok(actual instanceof AshlarError && expected instanceof AshlarError, actual.stack);
    assert.deepEqual(sorted(actual.errors), sorted(expected.errors));
  }

  for (const [title, step] of Object.entries(ERRORS)) {
    it(`throws the same for ${title}`, () => assertSameError(step, { client, session }));
  }

  it('throws the same for a refusal by the policies', () =>
    assertSameError((caller) => caller.resource('note').create({}), anonymous));

  it('reaches nothing that is private or not exposed', async () => {
    const refusals = [
      [() => client.resource('ledger').read(), 'not_found'],
      [() => authors(client).destroy(3, { action: 'purge' }), 'not_found'],
      [() => authors(client).can('purge'), 'not_found'],
      [() => authors(client).read({ select: 'password' }), 'invalid_query'],
      [() => authors(client).read({ filter: "password == 'x'" }), 'invalid_query'],
      [
        () => authors(client).read({ include: { mentor: { filter: "password == 'x'" } } }),
        'invalid_query',
      ],
      [() => authors(client).update(1, { password: 'x' }), 'no_such_input'],
      [() => authors(client).aggregate({ action: 'named', args: { called: 'Bo' } }), 'bad_request'],
      [() => authors(client).get(1, { lock: true }), 'bad_request'],
    ];
    for (const [attempt, code] of refusals) await assert.rejects(attempt, { code });
    assert.equal('password' in (await authors(client).get(1)), false);
    await assert.rejects(
      client.resource('tool').call('crash'),
      ({ code, message }) => code === 'internal' && !message.includes('secrets'),
    );
  });
});
