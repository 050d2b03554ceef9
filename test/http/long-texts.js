import assert from 'node:assert/strict';
import { answered, refusedWith } from '../support/http.js';

/** An app whose books have long bodies, with those limits. */
export const LIBRARY = (limits = '') => ({
  'app.yaml': `
kind: app
name: library
limits: { ${limits} }
---
kind: resource
name: shelf
attributes:
  id: { type: integer, primary_key: true }
relationships:
  books: { has_many: book }
aggregates:
  bodies: { list: books.body }
actions: [read, create, update]
policies: open
---
kind: resource
name: book
attributes:
  id: { type: integer, primary_key: true }
  title: string
  body: text
relationships:
  shelf: { belongs_to: shelf }
calculations:
  headed: concat(title, body)
  words: { type: integer, run: ./words.js, needs: [body] }
actions: [read, create, update]
policies: open
`,
  'words.js': 'export default (books) => books.map(({ body }) => body.split(" ").length);',
});

/** Changes the books in one batch, whose response holds each of them. */
export function retitle(client, ids) {
  const operations = ids.map((id) => ({
    op: 'update',
    data: { type: 'books', id: String(id), attributes: { title: 'changed' } },
  }));
  const type = 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"';
  return client.post(
    '/api/-/operations',
    { 'atomic:operations': operations },
    { 'content-type': type },
  );
}

/** The ways to ask for the bodies of all the books. Each asserts a refusal, and gives its message. */
export function oversizedRequests(count) {
  const refusal = async (pending) => (await refusedWith(pending, 400, 'limit_exceeded')).detail;
  const get = (path) => (client) => refusal(client.get(`/api/${path}`));
  const graphql = (query) => async (client) => {
    const [error] = (await answered(client.post('/graphql', { query }))).errors;
    assert.equal(error.extensions.code, 'limit_exceeded', error.message);
    return error.message;
  };
  const page = `page[limit]=${count}`;
  const everyId = Array.from({ length: count }, (_, id) => id);
  const shelf = { data: { type: 'shelves', id: '1', attributes: {} } };
  return {
    'a page': get(`books?${page}`),
    'a sorted page': get(`books?${page}&sort=-title`),
    'a related page': get(`shelves/1/books?${page}`),
    'an include': get('shelves/1?include=books'),
    'a calculation': get(`books?${page}&fields[books]=headed`),
    "what a calculation's code needs": get(`books?${page}&fields[books]=words`),
    'a list in one record': get('shelves/1?fields[shelves]=bodies'),
    'an include of a write': (client) =>
      refusal(client.patch('/api/shelves/1?include=books', shelf)),
    'a batch': (client) => refusal(retitle(client, everyId)),
    'a page in GraphQL': graphql(`{ books(limit: ${count}) { records { body } } }`),
    'a relationship in GraphQL': graphql('{ shelf(id: 1) { books { body } } }'),
  };
}
