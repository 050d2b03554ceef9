// How long a command takes to start, and how loading grows with the size of the app.
import { loadModel } from '#runtime/app/load-model.js';
import { LoadCache } from '#runtime/registry/load-cache.js';
import { cleanUpTo } from '../support/cleanup.js';
import { ashlar, startServer } from '../support/cli.js';
import { STORE, tempFolder } from '../support/folders.js';

const STARTS = 5;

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

function appOf(count) {
  const files = Array.from({ length: count }, (_, n) => [`thing${n}.yaml`, resource(n, count)]);
  const domain = "kind: domain\nname: things\npolicies:\n  bypass: has_role('admin')";
  return tempFolder({ ...Object.fromEntries(files), 'things.yaml': domain });
}

/** Processor time, which a busy machine distorts less. It counts the collector's threads too. */
async function milliseconds(work) {
  const start = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(start);
  return Math.round((user + system) / 1000);
}

async function loadTimes(count) {
  const [folder, cache] = [appOf(count), new LoadCache()];
  const load = await milliseconds(() => loadModel(folder, cache));
  const reload = await milliseconds(() => loadModel(folder, cache));
  const each = Number((load / count).toFixed(1));
  return { resources: count, 'load, CPU ms': load, each, 'reload, CPU ms': reload };
}

const COMMANDS = {
  async check() {
    const { status, stderr } = await ashlar(['check', '--app', STORE]);
    if (status !== 0) throw new Error(stderr);
  },
  'serve, until it listens': () => startServer(['serve', '--app', STORE, '--database', 'memory']),
};

async function startTime(command) {
  const times = [];
  while (times.length < STARTS) {
    const start = performance.now();
    await COMMANDS[command]();
    times.push(Math.round(performance.now() - start));
    await cleanUpTo(0);
  }
  return { 'on the store': command, 'median ms': times.sort((a, b) => a - b)[STARTS >> 1] };
}

try {
  const starts = [];
  for (const command of Object.keys(COMMANDS)) starts.push(await startTime(command));
  console.table(starts);
  // The first load of a process also compiles the loader's own code.
  await loadTimes(300);
  console.table([await loadTimes(30), await loadTimes(300), await loadTimes(3000)]);
} finally {
  await cleanUpTo(0);
}
