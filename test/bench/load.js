// How long loading takes for apps of several sizes, and whether a thousand loads leave anything behind.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { loadModel } from '#runtime/app/load-model.js';
import { LoadCache } from '#runtime/registry/load-cache.js';
import { writeFiles } from '../support/folders.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const resource = (index, count) => `kind: resource
name: thing${index}
domain: things
timestamps: true
attributes:
  name: { type: string, required: true, unique: true }
  status: { type: enum, values: [open, closed], default: open }
  price: { type: decimal, min: 0 }
  owner: string
relationships:
  parent: { belongs_to: thing${(index + 1) % count} }
  children: { has_many: thing${(index + count - 1) % count}, sort: name }
aggregates:
  total: { sum: children.price }
calculations:
  label: concat(name, ' (', status, ')')
actions:
  read:
  create:
  update:
  close: { type: update, changes: { set: { status: closed } } }
policies:
  - when: action_type('read')
    authorize_if: owner == actor.id or parent.owner == actor.id
  - when: action_type('create', 'update')
    authorize_if: has_role('editor')
`;

async function withApp(count, work) {
  const folder = mkdtempSync(join(tmpdir(), 'ashlar-'));
  const files = Array.from({ length: count }, (_, n) => [`thing${n}.yaml`, resource(n, count)]);
  const domain = "kind: domain\nname: things\npolicies:\n  bypass: has_role('admin')";
  writeFiles(folder, { ...Object.fromEntries(files), 'things.yaml': domain });
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** Processor time, which a busy machine distorts less. It counts the collector's threads too. */
async function milliseconds(work) {
  const start = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(start);
  return Math.round((user + system) / 1000);
}

async function times(count) {
  return withApp(count, async (folder) => {
    const cache = new LoadCache();
    const load = await milliseconds(() => loadModel(folder, cache));
    const reload = await milliseconds(() => loadModel(folder, cache));
    return { resources: count, 'load, CPU ms': load, 'reload, CPU ms': reload };
  });
}

async function heapAfterLoads(folder) {
  const heap = {};
  for (let loads = 1; loads <= 1000; loads += 1) {
    await loadModel(folder);
    if (loads !== 100 && loads !== 1000) continue;
    collectGarbage();
    heap[`heap MB after ${loads} loads`] = (process.memoryUsage().heapUsed / 2 ** 20).toFixed(1);
  }
  return heap;
}

await times(30);
console.table([await times(30), await times(300), await times(3000)]);
console.table([await withApp(2, heapAfterLoads)]);
