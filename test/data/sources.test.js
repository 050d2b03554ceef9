import assert from 'node:assert/strict';
import { join } from 'node:path';
import { loadApp } from 'ashlar';
import { openApp, openFolder, refused } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { ashlar, eventually } from '../support/cli.js';
import { databases, describeOnEachDatabase } from '../support/databases.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { answered, refusedWith, serve } from '../support/http.js';
import { THROWAWAY } from '../support/layers.js';
import { appOf, assertMistake } from '../support/loading.js';
import { startProxy } from '../support/proxy.js';

const KEY = 'id: { type: integer, primary_key: true, generated: true }';
const ALL = 'actions: [read, create, update, destroy]';

const shop = (url, more = '') => `
kind: app
name: shop
sources: { legacy: { url: '${url}', pool: 3 } }
---
{ kind: domain, name: crm, source: legacy }
---
kind: resource
name: customer
domain: crm
attributes: { ${KEY}, name: { type: string, unique: true }, secret: boolean${more} }
relationships:
  purchases: { has_many: purchase, sort: -total }
  tags: { many_to_many: tag, through: tagging, sort: -name }
  region: { belongs_to: region, on_delete: cascade }
actions:
  read:
  create:
  update:
  destroy:
  noted: { type: update, accept: [name], changes: [{ run: './code.js#note' }] }
  announced: { type: update, accept: [name], changes: [{ run: './code.js#announce' }] }
policies: [{ authorize_if: not secret }]
---
{ kind: resource, name: region, domain: crm, attributes: { ${KEY} }, ${ALL}, policies: open }
---
kind: resource
name: purchase
attributes: { ${KEY}, total: integer }
relationships: { customer: { belongs_to: customer }, tags: { via: customer.tags } }
${ALL}
policies: open
---
kind: resource
name: tagging
attributes: { ${KEY}, hidden: boolean }
relationships: { customer: { belongs_to: customer }, tag: { belongs_to: tag } }
${ALL}
policies: [{ authorize_if: not hidden }]
---
{ kind: resource, name: tag, source: memory, attributes: { ${KEY}, name: string }, ${ALL}, policies: open }
---
kind: reactor
name: sign_up
inputs: { name: string, fails: boolean }
steps:
  customer: { action: customer.create, input: { name: =input.name }, undo: { action: customer.destroy, id: =result.customer.id } }
  purchase: { action: purchase.create, input: { customer_id: =result.customer.id } }
  more: { bulk: customer.create, rows: [{ name: "=concat(input.name, ' 2')" }], wait_for: [purchase] }
return: =result.purchase
`;

const CODE = `
export const note = (change, { system }) => change.afterWrite(() => system.resource('purchase').create({}));
export const announce = (change, { system }) =>
  change.afterCommit(() => system.resource('purchase').create({ total: 77 }));
`;

const filesFor = (url, more) => ({ 'app.yaml': shop(url, more), 'code.js': CODE });

describeOnEachDatabase('a second database', (database) => {
  let url, app, folder, client, customers, purchases, ann, bob;
  const names = async () => (await customers.read()).records.map(({ name }) => name);

  before(async () => {
    url = await database.create();
    folder = tempFolder(filesFor(url));
    app = await openFolder(THROWAWAY, folder, { metrics: true });
    client = await serve(app);
    [customers, purchases] = ['customer', 'purchase'].map((name) => app.system.resource(name));
    [ann, bob] = [
      await customers.create({ name: 'Ann' }),
      await customers.create({ name: 'Bob', secret: true }),
    ];
    await purchases.createMany([
      { customer_id: ann.id, total: 1 },
      { customer_id: ann.id, total: 2 },
      { customer_id: bob.id, total: 3 },
    ]);
    await app.system.resource('tag').createMany([{ name: 'a' }, { name: 'b' }, { name: 'c' }]);
    const tagged = (tag_id, hidden) => ({ customer_id: ann.id, tag_id, hidden });
    await app.system
      .resource('tagging')
      .createMany([tagged(1), tagged(2), tagged(2), tagged(3, true)]);
  });

  it("holds its own resources, and none of Ashlar's tables of runs", async () => {
    assert.equal((await database.query(url, 'select name from customer')).length, 2);
    await assert.rejects(database.query(url, 'select * from purchase'));
    await assert.rejects(database.query(url, 'select * from _ashlar_runs'));
  });

  it('includes across sources, under the policies of each', async () => {
    const caller = app.as(null);
    const { records } = await caller.resource('purchase').read({ include: ['customer', 'tags'] });
    assert.deepEqual(
      records.map(({ customer, tags }) => [customer?.name, tags.map(({ name }) => name)]),
      [
        ['Ann', ['a', 'b']],
        ['Ann', ['a', 'b']],
        [undefined, []],
      ],
    );
    const found = await caller.resource('customer').get(ann.id, { include: ['purchases', 'tags'] });
    assert.deepEqual(
      found.purchases.map(({ total }) => total),
      [2, 1],
    );
    assert.deepEqual(
      found.tags.map(({ name }) => name),
      ['b', 'a'],
    );
  });

  it('pages through a relationship that crosses sources', async () => {
    const first = await answered(
      client.get(`/api/customers/${ann.id}/tags?page[limit]=1&page[count]=true`),
    );
    const second = await answered(client.get(first.links.next));
    assert.deepEqual(
      [first, second].map(({ data }) => data[0].attributes.name),
      ['b', 'a'],
    );
    assert.equal(first.meta.total ?? first.meta.page.total, 2);
  });

  it('refuses a filter, sort or group that crosses, and names both sources', async () => {
    const attempts = [
      purchases.read({ filter: "customer.name == 'Ann'" }),
      purchases.read({ sort: 'customer.name' }),
      purchases.aggregate({ groupBy: 'customer.name' }),
    ];
    for (const error of await Promise.all(
      attempts.map((attempt) => refused(attempt, 'invalid_query')),
    )) {
      assert.match(error.message, /from the source main to the source legacy/);
    }
    await refusedWith(client.get('/api/purchases?filter[customer.name]=Ann'), 400, 'invalid_query');
  });

  it('checks a belongs_to by a read, on write and on destroy', async () => {
    await refused(purchases.create({ customer_id: 999 }), 'invalid');
    await refused(app.as(null).resource('purchase').create({ customer_id: bob.id }), 'invalid');
    await refused(customers.destroy(bob.id), 'still_referenced');

    const region = await app.system.resource('region').create();
    await customers.update(bob.id, { region_id: region.id });
    await refused(app.system.resource('region').destroy(region.id), 'still_referenced');
    assert.deepEqual(await names(), ['Ann', 'Bob']);
  });

  it('runs a transaction on the source of its first write, with savepoints', async () => {
    const failing = app.system.transaction(async (tx) => {
      await tx.transaction((inner) => inner.resource('customer').create({ name: 'Cy' }));
      assert.equal((await tx.resource('customer').read()).records.length, 3);
      throw new Error('no');
    });
    await assert.rejects(failing, /no/);
    assert.deepEqual(await names(), ['Ann', 'Bob']);

    const created = await app.system.transaction(async (tx) => {
      await tx.resource('customer').get(ann.id, { lock: true });
      await refused(tx.resource('customer').create({ name: 'Ann' }), 'not_unique');
      return tx.resource('customer').create({ name: 'Cy' });
    });
    assert.deepEqual(await names(), ['Ann', 'Bob', 'Cy']);
    await customers.destroy(created.id);
  });

  it('refuses a write to a second source, and keeps neither', async () => {
    const create = (name, input) => (tx) => tx.resource(name).create(input);
    const writes = [create('customer', { name: 'Di' }), create('purchase', { total: 9 })];
    const startRun = (tx) => tx.run('sign_up', { name: 'Di' });
    for (const [first, second] of [writes, writes.toReversed(), [writes[0], startRun]]) {
      const error = await refused(
        app.system.transaction((tx) => first(tx).then(() => second(tx))),
        'bad_request',
      );
      assert.match(error.errors[0].hint, /reactor/);
    }
    await refused(customers.update(ann.id, { name: 'Di' }, { action: 'noted' }), 'bad_request');
    assert.deepEqual(await names(), ['Ann', 'Bob']);
    assert.equal((await purchases.read()).records.length, 3);
  });

  it('lets an afterCommit hook write to another source', async () => {
    const rename = (session) =>
      session.resource('customer').update(ann.id, {}, { action: 'announced' });
    await rename(app.system);
    await app.system.transaction(rename);
    assert.deepEqual(await purchases.destroyMany({ filter: 'total == 77' }), { count: 2 });
  });

  it('refuses an Idempotency-Key', async () => {
    const body = { data: { type: 'customers', attributes: { name: 'Di' } } };
    const error = await refusedWith(
      client.post('/api/customers', body, { 'idempotency-key': 'k' }),
      400,
      'bad_request',
    );
    assert.match(error.detail, /Idempotency-Key.*legacy/);
    assert.deepEqual(await names(), ['Ann', 'Bob']);
  });

  it('writes to both in the steps of a reactor', async () => {
    const run = await app.system.run('sign_up', { name: 'Eve' });
    assert.equal(run.status, 'succeeded', JSON.stringify(run.errors));
    assert.equal((await customers.get(run.result.customer_id)).name, 'Eve');
    assert.equal((await names()).at(-1), 'Eve 2');
  });

  it('reports on it in /readyz and the metrics', async () => {
    assert.deepEqual((await answered(client.get('/readyz'))).sources, {
      memory: 'ok',
      legacy: 'ok',
    });
    const { text } = await client.get('/metrics');
    assert.match(text, /ashlar_source_up\{source="legacy"\} 1/);
    assert.match(text, /ashlar_source_statements_total\{source="legacy"\} [1-9]/);
  });

  it('migrates it on a reload, and keeps the records of memory', async () => {
    writeFiles(folder, filesFor(url, ', city: string'));
    await app.reload();
    assert.equal((await customers.update(ann.id, { city: 'Oslo' })).city, 'Oslo');
    assert.equal((await app.system.resource('tag').read()).records.length, 3);
  });
});

describe('sources', () => {
  const server = databases.find(({ name }) => name !== 'sqlite');

  (server ? it : it.skip)(
    'serves the others while one is down, from the start or later',
    async () => {
      const proxy = await startProxy(await server.create());
      proxy.goDown();
      const app = await openApp(THROWAWAY, filesFor(proxy.url));
      const client = await serve(app);
      const expectOutage = async () => {
        await refusedWith(client.get('/api/customers'), 503, 'unavailable');
        await app.system.resource('purchase').create({ total: 1 });
        assert.equal((await answered(client.get('/readyz'))).sources.legacy, 'unavailable');
      };
      await expectOutage();
      proxy.restore();
      await eventually(async () => (await client.get('/api/customers')).status === 200);
      proxy.goDown();
      await expectOutage();
    },
  );

  it('plans and migrates every source, and refuses to start while one is behind', async () => {
    const folder = tempFolder(filesFor('sqlite:legacy.db'));
    const database = `sqlite:${join(folder, 'main.db')}`;
    const open = () => loadApp(folder, { database, logLevel: 'silent' });
    await (await open()).close();
    writeFiles(folder, filesFor('sqlite:legacy.db', ', city: string'));
    await assert.rejects(open(), /legacy\.db is behind/);

    const migrate = (...flags) =>
      ashlar(['migrate', '--app', folder, '--database', database, ...flags]);
    assert.match((await migrate('--plan')).stdout, /-- source legacy[^]*city/);
    assert.match((await migrate()).stdout, /city/);
    const app = await open();
    onCleanup(() => app.close());
  });

  it("refuses a source that is an app's main database", async () => {
    const folder = tempFolder(filesFor('sqlite:one.db'));
    const opening = loadApp(folder, {
      database: `sqlite:${join(folder, 'one.db')}`,
      logLevel: 'silent',
    });
    await assert.rejects(opening, /source legacy is also that of an app's main source/);
  });

  it('validates a create of source: none, gives its record, and stores nothing', async () => {
    const app = await appOf({
      'app.yaml': `
kind: resource
name: enquiry
source: none
attributes: { ${KEY}, email: { type: string, required: true } }
calculations: { loud: upper(email), quoted: { run: './code.js#quote', type: string, needs: [email] } }
actions: { read: {}, create: { changes: [{ run: './code.js#log' }] } }
---
{ kind: resource, name: entry, attributes: { text: string }, actions: [read, create] }`,
      'code.js': `
export const quote = (records) => records.map(({ email }) => '<' + email + '>');
export const log = (change, { system }) => change.afterWrite(({ email }) => system.resource('entry').create({ text: email }));`,
    });
    const enquiries = app.system.resource('enquiry');
    await refused(enquiries.create({}), 'required');
    const { id, ...created } = await enquiries.create(
      { email: 'a@b' },
      { load: ['loud', 'quoted'] },
    );
    assert.deepEqual(created, { email: 'a@b', loud: 'A@B', quoted: '<a@b>' });
    await refused(enquiries.get(id), 'not_found');
    assert.deepEqual((await enquiries.read()).records, []);
    assert.equal((await app.system.resource('entry').read()).records.length, 1);
  });

  const crossing = (purchase, link = '') => `
{ kind: resource, name: customer, source: memory, attributes: { name: string }, ${ALL} }
---
{ kind: reactor, name: greet, steps: { one: { collect: 1 } } }
---
kind: resource
name: purchase
relationships: { customer: { belongs_to: customer${link} } }
${purchase}`;
  const BOTH = /from the source main to the source memory/;

  for (const [what, files, marked, words] of [
    [
      'a policy that crosses',
      crossing(`policies: [{ authorize_if: customer.name == 'x' }]`),
      'customer',
      BOTH,
    ],
    [
      'a sort that crosses',
      crossing('actions: { read: { sort: customer.name } }'),
      'customer.name',
      BOTH,
    ],
    [
      'an aggregate that crosses',
      crossing('aggregates: { has: { exists: customer } }'),
      'customer',
      BOTH,
    ],
    [
      'a manage that crosses',
      crossing('actions: { create: { changes: [{ manage: customer }] } }'),
      '{ manage: customer }',
      BOTH,
    ],
    ['a cascade that crosses', crossing('', ', on_delete: cascade'), 'cascade', BOTH],
    [
      'start outside main',
      crossing('source: memory\nactions: { create: { changes: [{ start: greet }] } }'),
      '{ start: greet }',
      /source main.*source memory/,
    ],
    ['an unknown source', crossing('source: memry'), 'memry', /did you mean "memory"/],
    [
      'a source with no kind',
      '{ kind: app, name: a, sources: { old: { pool: 1 } } }',
      'old',
      /"url", "run" or "layer"/,
    ],
    [
      'a URL for main',
      '{ kind: app, name: a, sources: { main: { url: memory } } }',
      'url',
      /--database/,
    ],
    [
      'an unknown zone',
      '{ kind: app, name: a, sources: { old: { url: memory, timezone: Mars } } }',
      'Mars',
      /no time zone/,
    ],
  ]) {
    it(`refuses ${what} at load`, () => assertMistake(files, marked, words));
  }

  it('warns that a step outside main may run twice, and refuses one in a transaction', async () => {
    const reactor = (steps) =>
      `${crossing('')}\n---\n{ kind: reactor, name: add, steps: ${steps} }`;
    const step = '{ add: { action: customer.create } }';
    const { stdout, stderr } = await ashlar(['check', '--app', tempFolder(reactor(step))]);
    assert.match(stdout + stderr, /runs at least once/);
    await assert.rejects(
      appOf(reactor(`{ both: { transaction: true, steps: ${step} } }`)),
      /transaction/,
    );
  });
});
