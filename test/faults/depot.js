import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { eventually, startAshlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

const GAUGE = fileURLToPath(new URL('gauge.js', import.meta.url));
const ENV = { NODE_OPTIONS: `--max-old-space-size=256 --expose-gc --import "${GAUGE}"` };
const ID = { type: 'integer', primary_key: true, generated: true };
const OPEN = { kind: 'resource', policies: 'open' };

export const LINES_OF_AN_ORDER = 3;
export const STAGES = ['packed', 'sent', 'billed'];

/** The app that the faults are tried on. `added` are further attributes of an order and a line. */
export function depot({ added = {}, limits = {}, description = 'A depot.' } = {}) {
  const stage = (name, index) => ({
    action: 'stamp.create',
    input: { parcel: '=input.parcel', stage: name },
    ...(index > 0 && { wait_for: STAGES[index - 1] }),
  });
  const manifests = [
    { kind: 'app', name: 'depot', description, limits },
    {
      ...OPEN,
      name: 'order',
      attributes: { id: ID, label: { type: 'string', required: true }, notes: 'text', ...added },
      relationships: { lines: { has_many: 'line' } },
      aggregates: { line_count: { count: 'lines' } },
      actions: {
        read: null,
        create: { changes: [{ manage: 'lines', mode: 'create' }] },
        update: { changes: [{ manage: 'lines', mode: 'own' }] },
      },
    },
    {
      ...OPEN,
      name: 'line',
      attributes: { id: ID, edition: 'integer', ...added },
      relationships: { order: { belongs_to: 'order', required: true } },
      actions: ['read', 'create', 'update', 'destroy'],
    },
    {
      ...OPEN,
      name: 'stamp',
      attributes: { id: ID, parcel: 'string', stage: 'string' },
      actions: ['read', 'create'],
    },
    {
      kind: 'reactor',
      name: 'ship',
      inputs: { parcel: { type: 'string', required: true } },
      policies: 'open',
      steps: Object.fromEntries(STAGES.map((name, index) => [name, stage(name, index)])),
    },
  ];
  return { 'depot.json': manifests };
}

export const depotFolder = (options) => tempFolder(depot(options));

export const linesOf = (edition) => Array.from({ length: LINES_OF_AN_ORDER }, () => ({ edition }));

async function start(args, env, readyLine) {
  const command = startAshlar(args, { env: { ...ENV, ...env } });
  const ready = await eventually(() => {
    assert.equal(command.child.exitCode, null, command.stderr);
    return readyLine.exec(command.stdout);
  }, 120_000);
  return Object.assign(command, { url: ready[1] });
}

/** `ashlar serve` under a heap of 256 MB. `memory()` gives megabytes, after a collection. */
export async function startReplica(folder, url, flags = [], env = {}) {
  const args = ['serve', '--port', '0', '--app', folder, '--database', url, ...flags];
  const server = await start(args, env, /listening on (http\S+)/);
  server.memory = async () => {
    const seen = server.stdout.length;
    server.child.kill('SIGUSR2');
    return JSON.parse(await eventually(() => /^\{.*\}$/m.exec(server.stdout.slice(seen))?.[0]));
  };
  return server;
}

export function startWorker(folder, url, flags = [], env = {}) {
  return start(['worker', '--app', folder, '--database', url, ...flags], env, /working on/);
}

export async function stop(command) {
  command.child.kill('SIGTERM');
  assert.equal(await command.ended, 0, command.stderr);
}

/** Each order has all the lines of one write, and no others. Gives the edition under each label. */
export async function wholeOrders(database, url) {
  const rows = await database.query(
    url,
    `select label, count(line.id) as count, min(edition) as least, max(edition) as most
     from ${database.name === 'mariadb' ? '`order`' : '"order"'} o
     left join line on line.order_id = o.id group by o.id, label`,
  );
  const partial = rows.filter(
    ({ count, least, most }) => Number(count) !== LINES_OF_AN_ORDER || least !== most,
  );
  assert.deepEqual(partial, []);
  const editions = new Map(rows.map(({ label, most }) => [label, Number(most)]));
  assert.equal(editions.size, rows.length, 'an order was stored twice');
  return editions;
}

/** Waits for every run to end, and asserts that those parcels, and no others, had each stage once. */
export async function assertShippedOnce(database, url, parcels) {
  const unfinished = `select id from _ashlar_runs where status <> 'succeeded'`;
  const allEnded = async () => (await database.query(url, unfinished)).length === 0 || sleep(200);
  // A run whose worker was cut off waits out its lease.
  await eventually(allEnded, 90_000);
  const stamps = await database.query(url, 'select parcel, stage from stamp');
  assert.deepEqual(
    stamps.map(({ parcel, stage }) => `${parcel} ${stage}`).sort(),
    parcels.flatMap((parcel) => STAGES.map((stage) => `${parcel} ${stage}`)).sort(),
  );
}
