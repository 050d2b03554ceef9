import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { testApp } from 'ashlar/testing';
import { tempFolder } from '../support/folders.js';

const APP = `
kind: app
name: shop
sources:
  stock: { url: "sqlite:stock.db" }
---
kind: resource
name: order
timestamps: true
archive: true
history: true
multitenancy: { attribute: org }
attributes:
  org: string
  state: string
  receipt: file
actions: [read, create, update, destroy]
policies: open
---
kind: resource
name: hold
source: stock
attributes:
  id: { type: string, primary_key: true }
actions: [read, create, destroy]
policies: open
---
kind: reactor
name: seed
once: true
steps:
  wait: { sleep: 1m }
  hold: { action: hold.create, input: { id: seeded }, wait_for: wait }
---
kind: reactor
name: calls
inputs: { url: string }
steps:
  each:
    map: [1, 2]
    steps:
      double: { run: ./code.js#double, arguments: { n: =element.each } }
  hook:
    webhook: { url: =input.url, secret: c2VjcmV0, body: =result.each }
---
kind: reactor
name: unstubbed
steps:
  hook: { webhook: { url: "=env('OWN_SERVER')", secret: c2VjcmV0, body: 1 } }
  get: { http: { url: "=env('OWN_SERVER')" } }
---
kind: reactor
name: careful
inputs: { order: uuid }
policies: open
on_failure: halt
steps:
  made: { action: order.create, undo: { action: order.destroy, id: =result.made.id } }
  changed:
    action: order.update
    id: =input.order
    input: { state: paid }
    undo: { action: order.update, id: =input.order, input: { state: new } }
  wait: { sleep: 2d }
---
kind: reactor
name: careless
inputs: { order: uuid }
policies: open
steps:
  changed: { action: order.update, id: =input.order, input: { state: paid } }
  freed: { action: hold.destroy, id: seeded }
  holds:
    map: [a, b]
    steps:
      hold: { action: hold.create, input: { id: =element.holds } }
---
kind: route
name: quote
method: GET
path: /quote
policies: open
steps:
  price: { run: ./code.js#double, max_retries: 2, backoff: { initial: 1h, max: 1h } }
respond: { status: 200, body: =result.price }
---
kind: reactor
name: asks
steps:
  answer: { await: answer }
---
kind: reactor
name: meddles
steps:
  wait: { sleep: 1d }
  hold: { action: hold.create, input: { id: meddled }, wait_for: wait }
`;

describe('testApp', () => {
  let folder, app, server, order;
  const seen = [];
  const stubs = {
    'calls.each.double': ({ n }, { step }) => `${step} ${n}`,
    'route:quote.price': (_, { attempt }) => (attempt < 3 ? assert.fail('down') : attempt),
    'calls.hook': async (values) => void seen.push(values),
  };
  const requests = [];

  before(async () => {
    server = createServer((request, response) => response.end(String(requests.push(request.url))));
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    process.env.OWN_SERVER = `http://127.0.0.1:${server.address().port}/`;
    folder = tempFolder({
      'app.yaml': APP,
      'code.js':
        "export { testApp } from 'ashlar/testing';\nexport const double = ({ n }) => n * 2;",
    });
    app = await testApp(folder, { now: '2026-03-01T09:00:00Z', stubs, logLevel: 'silent' });
    const receipt = new File(['paid'], 'receipt.txt', { type: 'text/plain' });
    order = await app
      .asSystem({ tenant: 'north' })
      .resource('order')
      .create({ state: 'new', receipt });
  });

  after(async () => {
    delete process.env.OWN_SERVER;
    server?.close();
    await app?.close();
  });

  it("leaves the app's own sources and files alone, and lets a reactor that runs once sleep", () => {
    assert.deepEqual(readdirSync(folder).sort(), ['app.yaml', 'code.js']);
    assert.equal(app.now, '2026-03-01T09:01:00.000Z');
  });

  it('calls a stub in place of its step, with the values of that step', async () => {
    const url = process.env.OWN_SERVER;
    assert.equal((await app.system.run('calls', { url })).status, 'succeeded');
    assert.deepEqual(seen, [{ url, body: ['each[0].double 1', 'each[1].double 2'] }]);
  });

  it("stubs a route's step, whose retries do not wait for the clock", async () => {
    const { url } = await app.listen({ port: 0 });
    assert.equal(await (await fetch(`${url}/quote`)).json(), 3);
  });

  it('fails a request that has no stub, and names the stub', async () => {
    const { errors } = await app.system.run('unstubbed');
    assert.match(
      errors
        .map(({ message }) => message)
        .sort()
        .join('\n'),
      /http step has no stub.*"unstubbed\.get"[^]*"unstubbed\.hook"/,
    );
    assert.deepEqual(requests, []);
  });

  it('refuses wrong calls', async () => {
    const wrong = [
      [{ stubs: { 'calls.hok': () => 1 } }, /no step "calls.hok".*calls\.hook/],
      [{ stubs: { 'calls.hook': {} } }, /each value is a function/],
      [{ sources: { stok: 'memory' } }, /no database "stok".*stock/],
      [{ now: 'tomorrow' }, /now must be a time/],
      [{ stub: {} }, /no option "stub"/],
    ];
    for (const [options, message] of wrong) await assert.rejects(testApp(folder, options), message);
    await assert.rejects(testApp(join(folder, 'missing')), { name: 'LoadError' });
    await assert.rejects(app.advance('3 days'), /must be a duration/);
    await assert.rejects(app.advance('9999999d'), /year 9000/);
    const draining = app.drain();
    await assert.rejects(app.advance('1s'), /drain\(\) has not ended/);
    await draining;
  });

  describe('rehearse', () => {
    const rehearse = (reactor) =>
      app.rehearse(reactor, { order: order.id }, { actor: { id: 'ada' }, tenant: 'north' });

    it('finds nothing left by good undos, whatever time has passed and whatever other runs do', async () => {
      await app.advance('1h');
      await app.system.run('meddles');
      const steps = ['made', 'changed', 'wait'];
      assert.deepEqual(
        await rehearse('careful'),
        steps.map((step) => ({ step, status: 'cancelled', left: [] })),
      );
    });

    it('lists what missing undos leave in every source, and changes nothing in the app', async () => {
      const { now } = app;
      const changed = { resource: 'order', id: order.id, type: 'update' };
      const holds = [
        { resource: 'hold', id: 'seeded', type: 'destroy' },
        { resource: 'hold', id: 'a', type: 'create' },
      ];
      const failures = await rehearse('careless');
      assert.deepEqual(
        failures.map(({ step, left }) => [step, new Set(left)]),
        [
          ['changed', new Set()],
          ['freed', new Set([changed])],
          ['holds.hold', new Set([changed, ...holds])],
        ],
      );
      assert.deepEqual((await app.system.resource('hold').read()).records, [{ id: 'seeded' }]);
      assert.deepEqual([app.now, await app.runs.list({ reactor: 'careless' })], [now, []]);
    });

    it('refuses a reactor that does not succeed by itself', async () => {
      await assert.rejects(app.rehearse('asks'), /It awaits "answer".*"signals"/);
      await assert.rejects(app.rehearse('unstubbed'), /has no stub/);
      await assert.rejects(app.rehearse('nothing'), { code: 'not_found' });
    });
  });
});
