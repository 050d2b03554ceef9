import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { context, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import * as sdk from '@opentelemetry/sdk-trace-base';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { databases } from '../support/databases.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor } from '../support/http.js';
import { ended, reactorFiles, setEnv } from '../support/reactors.js';

const [database] = databases;
const [TRACE, PARENT] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];
const TRACEPARENT = `00-${TRACE}-${PARENT}-01`;

const REACTORS = {
  call: `
    policies: open
    steps:
      go: { await: go }
      code: { run: ./span.js, wait_for: go }
      ask: { http: { url: =env('TEST_SERVICE') }, wait_for: code }`,
  outer: `
    policies: open
    steps: { order: { action: order.create } }`,
};

const FILES = {
  'span.js': 'export default async () => void (await null, globalThis.makeSpan?.());',
  'order.yaml': `
kind: resource
name: order
attributes: { item: string }
actions: { create: { changes: [{ start: call }] } }
policies: open`,
};

/** Installs what OpenTelemetry's SDK for Node does, and gives a way to find a finished span. */
function startTracing() {
  const exporter = new sdk.InMemorySpanExporter();
  const spanProcessors = [new sdk.SimpleSpanProcessor(exporter)];
  trace.setGlobalTracerProvider(new sdk.BasicTracerProvider({ spanProcessors }));
  const storage = new AsyncLocalStorage();
  context.setGlobalContextManager({
    active: () => storage.getStore() ?? ROOT_CONTEXT,
    with: (given, work, self, ...args) => storage.run(given, () => work.apply(self, args)),
    disable: () => storage.disable(),
  });
  globalThis.makeSpan = () => trace.getTracer('app').startSpan('own').end();
  onCleanup(() => (trace.disable(), context.disable(), delete globalThis.makeSpan));
  return (name) => exporter.getFinishedSpans().findLast((span) => span.name === name);
}

describe('the trace of a run', () => {
  let heard, front, back, client;

  before(async () => {
    const service = createServer(({ headers }, response) => ((heard = headers), response.end()));
    await once(service.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => service.close().closeAllConnections());
    setEnv('TEST_SERVICE', `http://127.0.0.1:${service.address().port}/`);
    const folder = tempFolder(reactorFiles(REACTORS, FILES));
    const options = { database: await database.create(), worker: false };
    front = await openFolder(database, folder, options);
    back = await openFolder(database, folder, options);
    client = clientFor((await front.listen({ port: 0 })).url);
  });

  /** Has another app than the one that started it finish the newest run of `call`. */
  async function finish() {
    const [{ id }] = await back.runs.list({ reactor: 'call' });
    ended(await back.runs.signal(id, 'go'), 'succeeded');
  }

  async function callWith(headers, reactor = 'call') {
    await answered(
      client.post(`/api/-/reactors/${reactor}`, {}, headers),
      reactor === 'call' ? 202 : 200,
    );
    await finish();
    return [heard.traceparent, heard.tracestate];
  }

  it('is passed from the request to the http step, with no SDK, and through a run that starts another', async () => {
    const headers = { traceparent: TRACEPARENT, tracestate: 'vendor=a,other=b' };
    assert.deepEqual(await callWith(headers), Object.values(headers));
    assert.deepEqual(await callWith(headers, 'outer'), Object.values(headers));
    assert.equal(
      (await callWith({ traceparent: `cc-${TRACE}-${PARENT}-01-more` }))[0],
      TRACEPARENT,
    );
  });

  it('ignores a header that is not valid', async () => {
    const zero = `00-${'0'.repeat(32)}-${PARENT}-01`;
    for (const traceparent of [
      'nonsense',
      zero,
      `${TRACEPARENT}-more`,
      `ff${TRACEPARENT.slice(2)}`,
    ])
      assert.deepEqual(await callWith({ traceparent, tracestate: 'a=b' }), [undefined, undefined]);
  });

  it("has each step's span active in its code, and names it to the service", async () => {
    const spanOf = startTracing();
    const [sent] = await callWith({ traceparent: TRACEPARENT });
    const idOf = (name) => spanOf(name).spanContext().spanId;
    assert.equal(spanOf('run call').parentSpanContext.spanId, PARENT);
    assert.equal(spanOf('own').parentSpanContext.spanId, idOf('step code'));
    assert.equal(sent, `00-${TRACE}-${idOf('step ask')}-01`);
  });

  it('is that of the code which started it, and never that of the worker', async () => {
    const spanOf = startTracing();
    const within = (name, work) =>
      trace.getTracer('app').startActiveSpan(name, (span) => work().finally(() => span.end()));
    await within('starter', () => front.system.run('call'));
    await within('worker', finish);
    assert.equal(
      spanOf('run call').parentSpanContext.spanId,
      spanOf('starter').spanContext().spanId,
    );

    await front.system.run('call');
    await within('worker', finish);
    assert.equal(spanOf('run call').parentSpanContext, undefined);
  });
});
