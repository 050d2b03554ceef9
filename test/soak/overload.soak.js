import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { depotFolder, linesOf, startReplica, wholeOrders } from '../faults/depot.js';
import { openFolder } from '../support/apps.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { describeOnEachDatabase } from '../support/databases.js';
import { answered, clientFor, openSocket } from '../support/http.js';

const QUERY_TIMEOUT_MS = 2000;
const times = (length, make) => Promise.all(Array.from({ length }, (_, index) => make(index)));
const tally = (statuses) =>
  Object.fromEntries(
    [...new Set(statuses)].map((s) => [s, statuses.filter((t) => t === s).length]),
  );

function rawPatch(body) {
  const type = 'Content-Type: application/json';
  return `PATCH /api/orders/1 HTTP/1.1\r\nHost: x\r\n${type}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
}

describeOnEachDatabase('a server with more load than it can serve', function (database) {
  this.timeout(240_000);
  let url, server, api, other, atRest;

  before(async () => {
    url = await database.create();
    const folder = depotFolder({ limits: { query_timeout: `${QUERY_TIMEOUT_MS}ms` } });
    other = await openFolder(database, folder, { database: url, worker: false });
    server = await startReplica(folder, url, ['--pool', '2', '--no-worker', '--metrics']);
    api = clientFor(server.url);
    await answered(api.post('/api/orders', { label: 'first', lines: linesOf(0) }), 201);
    atRest = (await server.memory()).held;
  });

  afterEach(async () => {
    await eventually(async () => /^ashlar_pool_used 0$/m.test((await api.get('/metrics')).text));
    await answered(api.patch('/api/orders/1', { notes: 'x'.repeat(5_000_000) }));
    await eventually(async () => (await server.memory()).held < atRest + 30 || sleep(500));
    await wholeOrders(database, url);
  });

  /** Another process holds the first order's lock meanwhile, so writes to it fill the pool. */
  const whileLocked = (work) =>
    other.system.transaction(async (tx) => {
      await tx.resource('order').update(1, { notes: String(Math.random()) });
      return work();
    });

  it('bounds the wait, refuses the excess, and holds no more after each wave', async () => {
    const held = [];
    for (let wave = 0; wave < 3; wave++) {
      const start = performance.now();
      const responses = await whileLocked(() =>
        times(400, () => api.patch('/api/orders/1', { lines: linesOf(wave) })),
      );
      const took = Math.round(performance.now() - start);
      const statuses = tally(responses.map(({ status }) => status));
      held.push((await server.memory()).held);
      console.log(database.name, statuses, `in ${took} ms; ${held.at(-1)} MB held`);
      assert.ok(statuses[503] > 380 && statuses[503] + (statuses[504] ?? 0) === 400);
      assert.ok(took < 2 * (QUERY_TIMEOUT_MS + 5000));
    }
    assert.ok(held[2] <= held[0] + 3);
  });

  it('refuses large bodies that together would fill its heap, but not small ones', async () => {
    const large = JSON.stringify({ notes: 'é'.repeat(1_000_000) + '€'.repeat(1_000_000) });
    const sent = whileLocked(() => times(80, () => api.patch('/api/orders/1', large)));
    await answered(api.post('/graphql', { query: '{ __typename }' }));
    const responses = await sent;
    assert.ok(responses.every(({ status }) => status === 503 || status === 504));
    assert.ok(responses.filter(({ text }) => /Too many large requests/.test(text)).length > 40);
  });

  it('keeps nothing for clients that vanish before, during or after sending', async () => {
    const whole = rawPatch(JSON.stringify({ notes: 'x'.repeat(100_000), lines: linesOf(9) }));
    await whileLocked(() =>
      times(300, async (index) => {
        const { socket } = await openSocket(server.url);
        socket.write(whole.slice(0, [20, 50_000, undefined][index % 3]), () => socket.destroy());
        await sleep(1000);
      }),
    );
  });

  it('cuts off clients that do not read, once their responses take too much', async () => {
    await answered(api.post('/api/orders', { label: 'large', lines: linesOf(0) }), 201);
    await other.system
      .resource('order')
      .updateMany({ filter: 'true' }, { notes: 'x'.repeat(5_000_000) });
    const sockets = [];
    onCleanup(() => sockets.forEach((socket) => socket.destroy()));
    for (let client = 0; client < 30; client++) {
      const { socket } = await openSocket(server.url);
      sockets.push(socket.pause());
      socket.write('GET /api/orders HTTP/1.1\r\nHost: x\r\n\r\n');
      await eventually(() => socket.bytesRead > 0 || void socket.read(0));
    }
    await sleep(3000);
    const { held } = await server.memory();
    for (const socket of sockets) socket.destroy();
    console.log(`${database.name}: ${held} MB held for 300 MB of responses`);
    assert.ok(held > atRest + 30 && held < atRest + 170);
  });
});
