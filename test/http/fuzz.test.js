import assert from 'node:assert/strict';
import fc from 'fast-check';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, JSON_API } from '../support/http.js';
import { serveLibrary } from './library.js';

const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 20260301),
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
};

const words = (text) => fc.constantFrom(...text.split(' '));
const mostly = (usual, odd) => fc.oneof({ arbitrary: usual, weight: 9 }, odd);
const oddText = fc.oneof(
  words('__proto__ constructor \0 % [ ] ( \' " , . - 1e999 9007199254740993 0000-00-00 😀'),
  fc.string({ unit: 'binary', maxLength: 8 }),
);
const field = mostly(
  words(
    'id title pages price lent format label author tags author.name author.email author.book_count tags.name author.books.price',
  ),
  oddText,
);
const text = fc.oneof(
  words(
    '1 0 -1 1.5 200 true false audio old Ada 1,2 99999999999999999999 0.0000000000000000000001 1e30',
  ),
  oddText,
);
const joined = (item, separator) =>
  fc.array(item, { minLength: 1, maxLength: 3 }).map((items) => items.join(separator));
const operator = mostly(
  words('eq ne lt lte gt gte in not_in contains icontains starts_with ends_with null'),
  oddText,
);
const comparison = fc
  .tuple(field, words('== != < >= in +'), fc.oneof(text, field, words("'a' [1,2] null param.p0")))
  .map((parts) => parts.join(' '));

const parameter = fc.oneof(
  fc.tuple(
    fc.tuple(field, operator).map(([path, name]) => `filter[${path}][${name}]`),
    text,
  ),
  fc.tuple(
    field.map((path) => `filter[${path}]`),
    text,
  ),
  fc.tuple(fc.constant('filter'), joined(comparison, ' and ')),
  fc.tuple(words('sort include fields[books] extra_fields[books] group_by'), joined(field, ',')),
  fc.tuple(words('page[limit] page[offset] page[after] page[count] action_args[lengths]'), text),
  fc.tuple(oddText, text),
);
const query = fc
  .array(parameter, { minLength: 1, maxLength: 2 })
  .map((pairs) => new URLSearchParams(pairs));
const readPath = words(
  'books books books books/1 authors/1/books books/-/among books/-/aggregate authors/1/relationships/books',
);

const value = fc.oneof(text, fc.jsonValue({ maxDepth: 2 }));
const input = fc.dictionary(
  mostly(words('title pages price lent format author_id tags'), oddText),
  value,
  { maxKeys: 2 },
);
const identifier = fc.record({
  type: mostly(words('books authors tags book_tags'), value),
  id: mostly(text, value),
});
const linkage = mostly(fc.oneof(identifier, fc.array(identifier, { maxLength: 2 })), value);
const relationships = fc.dictionary(
  mostly(words('author tags'), oddText),
  fc.record({ data: linkage }),
  { maxKeys: 2 },
);
const data = fc.record({
  type: mostly(fc.constant('books'), value),
  attributes: mostly(input, value),
  relationships: mostly(relationships, value),
});
const operation = fc.record(
  { op: mostly(words('add update remove'), value), ref: identifier, data },
  { requiredKeys: ['op'] },
);
const write = fc.oneof(
  fc.tuple(
    fc.constant('PATCH'),
    fc.constant('books/2'),
    fc.oneof(input, value, fc.record({ data })),
  ),
  fc.tuple(fc.constant('POST'), fc.constant('books'), fc.record({ data })),
  fc.tuple(
    words('POST PATCH DELETE'),
    fc.constant('books/2/relationships/tags'),
    fc.record({ data: linkage }),
  ),
  fc.tuple(
    fc.constant('POST'),
    fc.constant('-/operations'),
    fc.record({ 'atomic:operations': fc.array(operation, { maxLength: 2 }) }),
  ),
);

/** Whatever is sent, the answer is a success or a refusal that says why. */
function assertClear({ status, text, body, headers }) {
  assert.ok(status < 500, text);
  if (status !== 204) assert.ok(headers.get('content-type').startsWith(JSON_API));
  if (status >= 400) assert.ok(body.errors[0].detail.length > 0);
}

describeOnEachDatabase('random requests', (database) => {
  let api;
  before(async () => ({ api } = await serveLibrary(database)));

  it('query strings never cause a 500', () =>
    fc.assert(
      fc.asyncProperty(readPath, query, async (path, search) => {
        assertClear(await api.get(`/api/${path}?${search}`));
      }),
      RUNS,
    ));

  it('damaged cursors never cause a 500', async () => {
    const { links } = await answered(api.get('/api/books?sort=price,title&page[limit]=1'));
    const [, start, cursor] = /^(.*=)(.*)$/.exec(links.next);
    const damage = [fc.nat(cursor.length), fc.nat(4), fc.string({ maxLength: 4 })];
    await fc.assert(
      fc.asyncProperty(...damage, async (at, cut, added) => {
        const damaged = cursor.slice(0, at) + encodeURIComponent(added) + cursor.slice(at + cut);
        assertClear(await api.get(start + damaged));
      }),
      { ...RUNS, numRuns: RUNS.numRuns / 4 },
    );
  });

  it('bodies never cause a 500', () =>
    fc.assert(
      fc.asyncProperty(write, async ([method, path, body]) => {
        assertClear(await api.request(method, `/api/${path}`, body));
      }),
      RUNS,
    ));
});
