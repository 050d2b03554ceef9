import { ask } from '../../support/graphql.js';
import { NAMES } from './worlds.js';

const literal = JSON.stringify;

/** Fields at several depths, some under aliases and in fragments. */
function selection(words, resource, depth = 2) {
  const { dice } = words;
  const isPublic = (field) => !field.private;
  const values = dice.some(1, 5, words.values(resource).filter(isPublic)).map(({ name }) => name);
  const related = dice
    .some(0, depth, words.relationships(resource).filter(isPublic))
    .map(({ name, target }) => `${name} ${selection(words, target, depth - 1)}`);
  const fields = [...values, ...related].map((field, index) =>
    dice.pick([field, field, `alias_${depth}_${index}: ${field}`, `... { ${field} }`]),
  );
  return `{ ${fields.join(' ')} }`;
}

function page(words, resource, name, more = []) {
  const { dice } = words;
  const given = [
    'after: $after',
    ...more,
    dice.chance(0.6) && `filter: ${literal(words.filter(resource))}`,
    dice.chance(0.6) && `sort: ${literal(words.sort(resource))}`,
    dice.chance(0.6) && `limit: ${dice.between(1, 4)}`,
  ].filter(Boolean);
  const fields = `{ next total records ${selection(words, resource)} }`;
  return `query ($after: String) { page: ${name}(${given.join(', ')}) ${fields} }`;
}

const QUERIES = {
  'GraphQL list': (words, resource) => page(words, resource, resource.plural),
  'GraphQL get': (words, resource) =>
    `{ ${resource.name}(id: ${words.id()}) ${selection(words, resource, 3)} }`,
  'GraphQL named read': (words, resource) =>
    words.dice.pick([
      page(words, resource, `${resource.plural}_dearest`, ['args: { least: 1 }']),
      page(words, resource, `${resource.plural}_bin`),
      `{ ${resource.plural}_named(args: { name: ${literal(words.dice.pick(NAMES))} }) ${selection(words, resource)} }`,
    ]),
  'GraphQL groups': (words, resource) =>
    `{ ${resource.plural}_aggregate(filter: ${literal(words.filter(resource))},
        group_by: ${literal(words.path(resource).text)},
        values: ["count()", "count(${words.path(resource).text})"]) }`,
};

async function browse(client, query) {
  const first = await ask(client, query);
  const after = first.body.data?.page?.next;
  return after ? [first, await ask(client, query, { after })] : [first];
}

/** GraphQL answers 200 whatever went wrong, so the status would not tell of the server's own fault. */
function refuseInternal(responses) {
  const failed = responses.find(({ text }) => text.includes('"code":"internal"'));
  if (failed) throw new Error(failed.text);
  return responses;
}

export const GRAPHQL_REQUESTS = Object.fromEntries(
  Object.entries(QUERIES).map(([kind, make]) => [
    kind,
    (words) => {
      const query = make(words, words.resource());
      return { title: query, send: (client) => browse(client, query).then(refuseInternal) };
    },
  ]),
);
