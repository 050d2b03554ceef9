import assert from 'node:assert/strict';
import { buildClientSchema, getIntrospectionQuery } from 'graphql';
import { auditServer } from 'graphql-http';
import { openFolder } from '../../support/apps.js';
import { databases } from '../../support/databases.js';
import { tempFolder, writeFiles } from '../../support/folders.js';
import { ask, dataOf, errorOf } from '../../support/graphql.js';
import { answered, serve } from '../../support/http.js';
import { LIBRARY_FILES } from '../library.js';

const REACTORS = `
kind: reactor
name: enlist
inputs:
  name: { type: string, required: true, sensitive: true }
steps:
  author: { action: author.create, input: { name: =input.name } }
return: =result.author.name
policies:
  - authorize_if: actor.id != null
---
kind: reactor
name: backstage
expose: false
steps:
  author: { action: author.create, input: { name: x } }
policies: open
`;

describe('the GraphQL endpoint', () => {
  let folder, app, api;
  before(async () => {
    folder = tempFolder({ ...LIBRARY_FILES, 'reactors.yaml': REACTORS });
    app = await openFolder(databases[0], folder);
    api = await serve(app);
    await app.system.resource('tag').create({ code: 'old', name: 'Old' });
  });
  const get = (parameters) => api.get(`/graphql?${new URLSearchParams(parameters)}`);

  it('answers the introspection of tools, with nothing private or unexposed', async () => {
    const data = await dataOf(api, getIntrospectionQuery());
    assert.ok(buildClientSchema(data).getMutationType().getFields().run_enlist);
    assert.doesNotMatch(JSON.stringify(data), /password|ledger|purge|backstage/i);
  });

  it('takes a query over GET, and refuses a mutation', async () => {
    const query = `query A($id: ID!) { tag(id: $id) { name } } mutation B { create_tag(input: { code: "x" }) { code } }`;
    const { data } = await answered(get({ query, operationName: 'A', variables: '{"id":"old"}' }));
    assert.deepEqual(data, { tag: { name: 'Old' } });
    const refusal = get({ query, operationName: 'B' });
    await errorOf(refusal, 405, 'bad_request');
    assert.equal((await refusal).headers.get('allow'), 'POST');
    assert.equal((await dataOf(api, '{ tags { total } }')).tags.total, 1);
  });

  it('answers in the media type that is asked for', async () => {
    const [own, plain] = ['application/graphql-response+json', 'application/json'];
    for (const [accept, type] of [
      [own, own],
      ['*/*', plain],
      ['application/*', plain],
      ['text/html', plain],
      [`${plain}, ${own}`, own],
      [`${own}, */*`, own],
      [`${own};q=0.9, ${plain}`, plain],
      [`${own}, ${plain};q=0.9`, own],
      [`${own};q=0, */*`, plain],
      [`${plain};q=0, */*;q=0.1`, own],
    ]) {
      const { headers } = await api.post('/graphql', { query: '{ __typename }' }, { accept });
      assert.equal(headers.get('content-type'), `${type}; charset=utf-8`, accept);
      assert.equal(headers.get('vary'), 'Accept');
    }
  });

  it('fails no MUST in the audit of GraphQL over HTTP', async () => {
    const results = await auditServer({ url: `${api.url}/graphql` });
    const musts = results.filter(({ name }) => name.startsWith('MUST'));
    assert.ok(musts.length > 10);
    assert.deepEqual(
      musts.filter(({ status }) => status !== 'ok').map(({ name, reason }) => [name, reason]),
      [],
    );
  });

  it('refuses what is no GraphQL request, in the form of GraphQL', async () => {
    const query = '{ __typename }';
    const bodies = ['{', [{ query }], {}, { query, variables: [] }, { query, operationName: 'X' }];
    for (const body of bodies) await errorOf(api.post('/graphql', body), 400, 'bad_request');
    await errorOf(
      api.post('/graphql', query, { 'content-type': 'text/plain' }),
      415,
      'bad_request',
    );
    await errorOf(api.delete('/graphql'), 405, 'bad_request');
    await errorOf(
      api.post('/graphql', { query }, { authorization: 'Bearer x' }),
      401,
      'unauthenticated',
    );
  });

  it('says where a query is wrong', async () => {
    const typo = await errorOf(ask(api, '{\n  tags { totl } }'), 400, 'invalid_query');
    assert.match(typo.message, /Did you mean "total"/);
    assert.deepEqual(typo.locations, [{ line: 2, column: 10 }]);
    const syntax = await errorOf(ask(api, '{\n tags {'), 400, 'invalid_query');
    assert.deepEqual(syntax.locations, [{ line: 2, column: 8 }]);
    for (const query of [
      '',
      '{ author(id: 1) { password } }',
      '{ a: tag(id: 1) { code } a: tag(id: 2) { code } }',
      '{ tag(id: 1) { a: code } tag(id: 1) { a: name } }',
      '{ tag(id: 1) { ...A } } fragment A on Tag { ...A }',
      '{ tag(id: 1) { ...constructor } }',
      'subscription { tags { total } }',
    ]) {
      await errorOf(ask(api, query), 400, 'invalid_query');
    }
  });

  it('says that a list has its records one level down', async () => {
    const error = await errorOf(ask(api, '{ books { isbn13 } }'), 400, 'invalid_query');
    assert.match(error.extensions.hint, /records \{/);
  });

  it('names the argument of a read that is wrong', async () => {
    for (const given of [
      'filter: "titl == 1"',
      'sort: "x"',
      'limit: 0',
      'after: "x"',
      'params: 1',
    ]) {
      const error = await errorOf(ask(api, `{ books(${given}) { next } }`), 200, 'invalid_query');
      assert.equal(error.extensions.argument, given.split(':')[0]);
    }
    await errorOf(
      ask(api, '{ authors(filter: "password == \'x\'") { total } }'),
      200,
      'invalid_query',
    );
  });

  it('gives mistakes in input the codes of actions, and quotes no value', async () => {
    const literal = (input) => ask(api, `mutation { create_book(input: ${input}) { id } }`);
    const variable = (input) =>
      ask(api, 'mutation ($i: CreateBookInput!) { create_book(input: $i) { id } }', { i: input });
    for (const [code, pending] of [
      ['invalid', literal('{ title: 4711 }')],
      ['invalid', literal('{ title: "x", format: "s4711" }')],
      ['invalid', literal('{ title: "x", format: s4711 }')],
      ['invalid', literal('"4711"')],
      ['required', literal('{ shelf_mark: "4711" }')],
      ['required', literal('{ title: null }')],
      ['no_such_input', literal('{ title: "4711", titel: "4711" }')],
      ['invalid_query', literal('{ title "4711" }')],
      ['invalid', variable({ title: 4711 })],
      ['invalid', variable({ title: 'x', format: '4711' })],
      ['invalid', variable('4711')],
      ['required', variable({ shelf_mark: '4711' })],
      ['required', variable(undefined)],
      ['no_such_input', variable(JSON.parse('{ "title": "4711", "__proto__": 1 }'))],
    ]) {
      await errorOf(pending, 400, code);
      assert.doesNotMatch((await pending).text, /4711/);
    }
  });

  it('refuses a null that a default lets past validation', async () => {
    const byId = 'query ($id: ID = 1) { tag(id: $id) { code } }';
    await errorOf(ask(api, byId, { id: null }), 200, 'required');
    const skipping = 'query ($if: Boolean = true) { tag(id: "old") { code @skip(if: $if) } }';
    await errorOf(ask(api, skipping, { if: null }), 200, 'required');
  });

  it('shows no detail of an internal error', async () => {
    const pending = ask(api, 'mutation { crash_tool }');
    const error = await errorOf(pending, 200, 'internal');
    assert.ok(error.message.includes(error.extensions.id));
    assert.doesNotMatch((await pending).text, /secrets|tools\.js/);
  });

  it('runs a reactor under its policies, once for a key', async () => {
    const start = `mutation ($key: String) {
      run_enlist(input: { name: "Flo" }, key: $key) { id status result steps { name status } } }`;
    await errorOf(ask(api, start), 200, 'unauthenticated');
    const member = api.as({ id: 7 });
    const { run_enlist: run } = await dataOf(member, start, { key: 'k' });
    const steps = [{ name: 'author', status: 'succeeded' }];
    assert.deepEqual(run, { id: run.id, status: 'succeeded', result: 'Flo', steps });
    assert.equal((await dataOf(member, start, { key: 'k' })).run_enlist.id, run.id);
    const read = `{ run(id: "${run.id}") { result } }`;
    assert.deepEqual(await dataOf(member, read), { run: { result: 'Flo' } });
    await errorOf(ask(api, read), 200, 'not_found');

    const { data, errors } = await answered(ask(member, start));
    assert.equal(data.run_enlist.status, 'failed');
    assert.deepEqual([errors[0].extensions.code, errors[0].path], ['not_unique', ['run_enlist']]);
  });

  it('follows a reload', async () => {
    const query = '{ shelves { total } }';
    await errorOf(ask(api, query), 400, 'invalid_query');
    const shelf = '{ kind: resource, name: shelf, actions: [read], policies: open }';
    writeFiles(folder, { 'shelf.yaml': shelf });
    await app.reload();
    assert.deepEqual(await dataOf(api, query), { shelves: { total: 0 } });
    writeFiles(folder, { 'shelf.yaml': shelf.replace('shelf,', 'shelf, expose: false,') });
    await app.reload();
    await errorOf(ask(api, query), 400, 'invalid_query');
  });
});
