import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Validator } from '@seriousme/openapi-schema-validator';
import { openFolder } from '../../support/apps.js';
import { onCleanup } from '../../support/cleanup.js';
import { ashlar } from '../../support/cli.js';
import { STORE, tempFolder, writeFiles } from '../../support/folders.js';
import { answered, clientFor, serve } from '../../support/http.js';
import { WORKSHOP_FILES } from '../workshop.js';
import { Contract } from './contract.js';

const open = (folder) => openFolder(undefined, folder, { database: 'memory' });
const documentOf = (api) => answered(api.get('/openapi.json'));

async function assertValid(document) {
  const validator = new Validator();
  assert.deepEqual(await validator.validate(structuredClone(document)), { valid: true });
  assert.equal(validator.version, '3.1');
  const operations = Object.values(document.paths).flatMap(Object.values);
  assert.equal(new Set(operations.map((each) => each.operationId)).size, operations.length);
}

describe('the OpenAPI document', () => {
  const patterns = new Set();
  let app, api, document, contract;

  before(async () => {
    const listen = ({ fastify }) => fastify.addHook('onRoute', ({ url }) => patterns.add(url));
    subscribe('fastify.initialization', listen);
    app = await open(tempFolder(WORKSHOP_FILES));
    api = await serve(app).finally(() => unsubscribe('fastify.initialization', listen));
    document = await documentOf(api);
    contract = new Contract(document);
  });

  const inputOf = (method, url) =>
    contract.operationFor(method, url).requestBody.content['application/json'].schema;

  it('is accepted by an outside validator', () => assertValid(document));

  it('is printed by the command, with no database', async () => {
    const { status, stdout } = await ashlar(['generate', 'openapi', '--app', STORE]);
    assert.equal(status, 0);
    const printed = JSON.parse(stdout);
    await assertValid(printed);
    assert.equal(printed.info.title, 'store');
    assert.ok(printed.paths['/api/-/reactors/checkout'].post);
  });

  it('has a path for each pattern of the router, but for those of other protocols', () => {
    const described = Object.keys(document.paths);
    const ours = [...patterns].filter(
      (url) => !/^\/(graphql|console|metrics|api\/-\/(call|client))/.test(url),
    );
    assert.ok(ours.length > 15);
    const missing = ours.filter((url) => {
      const pattern = new RegExp(`^${url.replace(/:\w+/g, '[^/-]+')}$`);
      return !described.some((path) => pattern.test(path));
    });
    assert.deepEqual(missing, []);
  });

  it("has just the resources' routes that the server serves", async () => {
    const unserved = /There is no resource|has no (primary|action|relationship)|not served at/;
    const unoffered = /No update of|can only be replaced/;
    for (const name of ['job', 'book', 'error_document', 'json', 'secret_audit']) {
      const { plural, actions, relationships, table } = app.model.resources.get(name);
      const named = [...actions.keys(), 'can'].flatMap((each) => [`/-/${each}`, `/9/-/${each}`]);
      const related = relationships.flatMap(({ name }) => [
        `/9/${name}`,
        `/9/relationships/${name}`,
      ]);
      const tails = ['', '/9', '/-/aggregate', ...named, ...related];
      for (const tail of tails.filter((each) => table || each !== '/9/-/can')) {
        const { many } = relationships.find((each) => tail.endsWith(`/${each.name}`)) ?? {};
        for (const method of ['GET', 'POST', 'PATCH', 'DELETE']) {
          const url = `/api/${plural}${tail}`;
          const body = method === 'GET' ? undefined : { data: many ? [] : null };
          const { status, text } = await api.request(method, url, body);
          const isServed = status !== 405 && !unserved.test(text) && !unoffered.test(text);
          const isDescribed = contract.operationFor(method, url) !== undefined;
          assert.equal(isDescribed, isServed, `${method} ${url}: ${status} ${text}`);
        }
      }
    }
  });

  it('names nothing that is private, unexposed or sensitive', () => {
    assert.doesNotMatch(JSON.stringify(document), /secret|ledger|purge|"password":/i);
  });

  it('has the constraints and defaults of inputs', () => {
    const { properties, required } = inputOf('POST', '/api/jobs');
    assert.deepEqual(required, ['title']);
    assert.deepEqual(properties.title, {
      type: 'string',
      minLength: 3,
      maxLength: 40,
      description: 'What is broken.',
    });
    assert.deepEqual(properties.state, { type: 'string', enum: ['open', 'done'], default: 'open' });
    assert.equal(properties.code.pattern, '^[A-Z]+$');
    assert.equal(properties.label.pattern, undefined);
    assert.match(properties.label.description, /RE2 pattern `\(\?i\)\^x`/);
    assert.deepEqual(properties.place.required, ['city']);
    assert.deepEqual(inputOf('POST', '/api/jobs/1/-/retitle').required, ['version']);
    assert.equal(inputOf('PATCH', '/api/jobs/1').required, undefined);
  });

  it('has no default that came from the environment', () => {
    assert.doesNotMatch(JSON.stringify(inputOf('POST', '/api/jobs').properties.hours), /7/);
  });

  it('has the descriptions of the manifests', () => {
    assert.match(document.tags.find(({ name }) => name === 'jobs').description, /^A repair/);
    assert.equal(document.paths['/api/jobs'].post.description, 'Takes a job in.');
    assert.equal(document.paths['/api/jobs/{id}/owner'].get.description, 'Who brought it.');
    assert.equal(document.paths['/api/-/reactors/quote'].post.description, 'Prices some hours.');
  });

  it('lists only parameters, operators and names that the server takes', async () => {
    const sample = (schema) => {
      const { enum: values, anyOf, format, type, pattern } = contract.resolve(schema);
      if (anyOf) return sample(anyOf[0]);
      const byFormat = { uuid: '0'.repeat(8) + '-0000'.repeat(4) + '0'.repeat(8) }[format];
      const other = { boolean: 'true' }[type] ?? (pattern?.includes(':') ? '10:00' : '1');
      return values?.[0] ?? byFormat ?? (format === 'date-time' ? '2026-03-01T10:00:00Z' : other);
    };
    const spellings = ({ name, schema }) => {
      const { items, anyOf = [], properties = anyOf[1]?.properties } = contract.resolve(schema);
      const listed = (each) => each.enum ?? (each.anyOf && listed(each.anyOf[0]));
      if (items) return (listed(items) ?? ['count()']).map((v) => [name, v]);
      if (name === 'filter') return [[name, 'true']];
      if (!properties) return /after|before/.test(name) ? [] : [[name, sample(schema)]];
      const valueOf = (key) => (/in$/.test(key) ? sample(properties.eq) : sample(properties[key]));
      const isFilter = name.startsWith('filter');
      const ofInclude = { include_filter: 'true', include_sort: 'id', include_limit: '1' }[name];
      return Object.keys(properties).map((key) => [
        `${name}[${key}]`,
        isFilter ? valueOf(key) : (ofInclude ?? ''),
        ...(ofInclude ? [key] : []),
      ]);
    };
    const tried = new Set();
    for (const url of ['/api/jobs', '/api/jobs/-/aggregate']) {
      for (const [name, value, include] of contract.parametersOf('GET', url).flatMap(spellings)) {
        const query = new URLSearchParams({
          [name]: value,
          ...(include && { include }),
        }).toString();
        if (!tried.has(query)) await answered(api.get(`${url}?${query}`));
        tried.add(query);
      }
    }
    assert.ok(tried.size > 200);
  });

  it('lists every filter operator and page parameter that the server has', async () => {
    const { FILTER_OPERATORS } = await import('#runtime/http/jsonapi/query/filter-term.js');
    const { properties } = document.components.schemas.StringFilter.anyOf[1];
    assert.deepEqual(Object.keys(properties), FILTER_OPERATORS);
    const parameters = contract.parametersOf('GET', '/api/books/-/among');
    const pages = parameters.filter(({ name }) => name.startsWith('page['));
    assert.equal(pages.length, 5);
    assert.deepEqual(pages[0].schema, { type: 'integer', minimum: 1, maximum: 3, default: 2 });
    assert.ok(!parameters.some(({ name }) => name === 'filter[shelf_mark]'));
  });

  it('names the server as the caller reached it, also under a prefix', async () => {
    assert.deepEqual(document.servers, [{ url: api.url }]);
    const host = createServer((request, response) =>
      app.handler(request, response, { prefix: '/backend' }),
    );
    await once(host.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => host.close().closeAllConnections());
    const url = `http://127.0.0.1:${host.address().port}/backend`;
    assert.deepEqual(await documentOf(clientFor(url)), { ...document, servers: [{ url }] });
  });

  it('follows a reload, from an app with no resources', async () => {
    const folder = tempFolder('{ kind: app, name: empty }');
    const growing = await open(folder);
    const client = await serve(growing);
    const first = await documentOf(client);
    await assertValid(first);
    writeFiles(folder, {
      'a.yaml': '{ kind: resource, name: idea, actions: [read], policies: open }',
    });
    await growing.reload();
    const second = await documentOf(client);
    assert.ok(second.paths['/api/ideas'].get && !first.paths['/api/ideas']);
    assert.notEqual(second.info.version, first.info.version);
  });
});
