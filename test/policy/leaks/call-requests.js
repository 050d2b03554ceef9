// The requests of `ashlar/client` and of agents, which both take the options of a session.
import { NAMES } from './worlds.js';

function readOptions(words, resource) {
  const { dice } = words;
  const computed = words.values(resource).filter(({ kind }) => kind !== 'attribute');
  const options = {
    filter: dice.chance(0.6) && words.filter(resource),
    sort: dice.chance(0.6) && words.sort(resource),
    search: words.isSearched(resource) && dice.chance(0.2) && words.search(),
    limit: dice.chance(0.6) && dice.between(1, 4),
    include: words.walk(resource, 0, 2).names.join('.'),
    load: computed.length > 0 && dice.chance(0.4) && [dice.pick(computed).name],
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value));
}

/** Reads a page, and the next one if there is one. */
async function browse(read) {
  const first = await read({});
  const [, after] = /"next":"([\w-]+)"/.exec(first.text) ?? [];
  return after ? [first, await read({ after })] : [first];
}

const call = (client, { name }, method, body) => client.post(`/api/-/call/${name}/${method}`, body);

/** A tool's text repeats its structured content, with the quotes of its cursor escaped, so only the latter is kept. */
async function askAgent(client, method, params) {
  const accept = 'application/json, text/event-stream';
  const response = await client.post('/mcp', { jsonrpc: '2.0', id: 1, method, params }, { accept });
  const { result } = JSON.parse(/^data: (.*)/m.exec(response.text)?.[1] ?? response.text);
  if (result.content) {
    if (
      result.content[0].text !== JSON.stringify(result.structuredContent) ||
      response.text.includes('"code":"internal"')
    )
      throw new Error(response.text);
  }
  return { ...response, text: JSON.stringify({ ...result, content: undefined }) };
}

const withTools = (words) => {
  for (;;) {
    const resource = words.resource();
    if (resource.actions.has('named')) return resource;
  }
};

const titled = (what, send) => ({ title: JSON.stringify(what), send });

export const CALL_REQUESTS = {
  'client read'(words) {
    const resource = words.resource();
    const options = { ...readOptions(words, resource), count: words.dice.chance(0.5) };
    return titled([resource.name, options], (client) =>
      browse((more) => call(client, resource, 'read', { options: { ...options, ...more } })),
    );
  },
  'client include with a query'(words) {
    const resource = withTools(words);
    const { name, target } =
      words.dice.pick(words.relationships(resource).filter(({ many }) => many)) ?? {};
    const query = target && {
      filter: words.filter(target, 1),
      sort: words.sort(target),
      limit: words.dice.between(1, 3),
    };
    const options = { include: query && { [name]: query } };
    return titled([resource.name, options], async (client) => [
      await call(client, resource, 'read', { options }),
    ]);
  },
  'client groups of a named read'(words) {
    const resource = withTools(words);
    const action = words.dice.pick(['read', 'dearest', 'bin']);
    const options = {
      action,
      groupBy: words.path(resource).text,
      values: ['count()', `count(${words.path(resource).text})`],
    };
    return titled([resource.name, options], async (client) => [
      await call(client, resource, 'aggregate', { options }),
    ]);
  },
  'tool read'(words) {
    const resource = withTools(words);
    const [action, given] = words.dice.chance(0.8)
      ? ['read', readOptions(words, resource)]
      : ['named', { name: words.dice.pick(NAMES) }];
    const name = `${resource.name}_${action}`;
    return titled([name, given], (client) =>
      browse((more) => askAgent(client, 'tools/call', { name, arguments: { ...given, ...more } })),
    );
  },
  'tool list, and a dry run'(words) {
    const params = {
      name: 'label_update',
      arguments: { id: words.id(), name: 'x', dry_run: true },
    };
    return titled(params, async (client) => [
      await askAgent(client, 'tools/list'),
      await askAgent(client, 'tools/call', params),
    ]);
  },
};
