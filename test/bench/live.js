// Many open live queries over many tenants on one replica, while one tenant writes through either replica.
import { readFileSync } from 'node:fs';
import { cleanUpTo } from '../support/cleanup.js';
import { eventually, startServer } from '../support/cli.js';
import { openStream } from '../support/event-stream.js';
import { tempFolder } from '../support/folders.js';
import { answered, clientFor, SECRET } from '../support/http.js';
import { runBenchmark } from './http/options.js';
import { startTable } from './http/table.js';

const NUMBERS = {
  streams: [5000, 'the open streams'],
  tenants: [500, 'the tenants that they are spread over'],
  writes: [200, 'the writes through each replica, one after another'],
};
const [MAX_P99_MS, MAX_IDLE_KB] = [200, 30];

const APP = `
kind: app
name: bench
actor: { id: string, tenant: string }
---
kind: resource
name: ticket
live: true
multitenancy: { attribute: org }
attributes: { org: string, subject: string }
actions: [read, create, update]
policies: open
`;

/** Has the server collect its garbage and print its memory, heap and buffers together, on a signal. */
const PROBE = `process.on('SIGUSR2', () => {
  require('v8').setFlagsFromString('--expose-gc');
  require('vm').runInNewContext('gc')();
  const { heapUsed, external } = process.memoryUsage();
  require('fs').writeFileSync(process.env.MEMORY_FILE, String(heapUsed + external));
});`;

async function startReplica(folder, url) {
  const files = tempFolder({ 'probe.cjs': PROBE, memory: '0' });
  const env = {
    ASHLAR_JWT_SECRET: SECRET,
    MEMORY_FILE: `${files}/memory`,
    NODE_OPTIONS: `--require ${files}/probe.cjs`,
  };
  const server = await startServer(['serve', '--app', folder, '--database', url, '--metrics'], {
    env,
  });
  const client = clientFor(server.url);
  async function memory() {
    const before = readFileSync(env.MEMORY_FILE, 'utf8');
    server.child.kill('SIGUSR2');
    return Number(
      await eventually(
        () =>
          ![before, ''].includes(readFileSync(env.MEMORY_FILE, 'utf8')) &&
          readFileSync(env.MEMORY_FILE, 'utf8'),
      ),
    );
  }
  const reads = async () =>
    Number(
      /^ashlar_actions_total.*action="read".* (\d+)$/m.exec((await client.get('/metrics')).text)[1],
    );
  return { client, memory, reads };
}

await runBenchmark({ numbers: NUMBERS }, async ({ databases, streams: count, tenants, writes }) => {
  console.log(
    `${count} streams over ${tenants} tenants. Milliseconds from sending a write to its event.`,
  );
  const print = startTable([
    'database',
    'written on',
    'median',
    'p99          ',
    'reads by others',
    'kB for each idle stream',
  ]);
  for (const database of databases) {
    const [folder, url] = [tempFolder(APP), await database.create()];
    const here = await startReplica(folder, url);
    const there = await startReplica(folder, url);
    const actorAt = (index) => ({ id: `user${index}`, tenant: `org${index % tenants}` });
    const { data } = await answered(here.client.as(actorAt(0)).post('/api/tickets', {}), 201);
    const open = async (index) => {
      const stream = await openStream(`${here.client.url}/api/tickets`, { actor: actorAt(index) });
      await stream.next();
      return stream;
    };
    const streams = [await open(0)];
    const before = await here.memory();
    while (streams.length < count) {
      const size = Math.min(50, count - streams.length);
      streams.push(
        ...(await Promise.all(Array.from({ length: size }, (_, at) => open(streams.length + at)))),
      );
    }
    const idleKb = ((await here.memory()) - before) / (count - 1) / 1000;
    const watching = streams.filter((_, index) => index % tenants === 0);

    for (const [name, { client }] of Object.entries({ 'the same': here, another: there })) {
      const readsBefore = await here.reads();
      const delays = [];
      for (let write = 0; write < writes; write++) {
        const start = performance.now();
        const arrivals = watching.map((stream) =>
          stream.next().then(() => delays.push(performance.now() - start)),
        );
        await answered(
          client.as(actorAt(0)).patch(`/api/tickets/${data.id}`, { subject: `${name} ${write}` }),
        );
        await Promise.all(arrivals);
      }
      const at = (share) =>
        Math.round(delays.toSorted((a, b) => a - b)[Math.floor((delays.length - 1) * share)]);
      const within = (value, most) => `${value} ${value <= most ? '≤' : 'MISSES'} ${most}`;
      const others = (await here.reads()) - readsBefore - delays.length;
      print(
        database.name,
        name,
        at(0.5),
        within(at(0.99), MAX_P99_MS),
        others,
        within(Number(idleKb.toFixed(1)), MAX_IDLE_KB),
      );
    }
    await cleanUpTo(0);
  }
});
