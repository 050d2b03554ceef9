// Measures how soon a save shows, and what reloads leave behind.
// Usage: node test/bench/reload.js [--small]
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { loadApp } from 'ashlar';
import { cleanUpTo } from '../support/cleanup.js';
import { startServer } from '../support/cli.js';
import { STORE, tempFolder, writeFiles } from '../support/folders.js';

const SIZES = process.argv.includes('--small')
  ? { saves: 3, large: 100, reloads: [10, 50] }
  : { saves: 11, large: 300, reloads: [100, 1000] };

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function copyOfStore() {
  const folder = tempFolder();
  cpSync(STORE, folder, { recursive: true, filter: (path) => basename(path) !== '.ashlar' });
  return { folder, file: 'catalog/album.yaml', plural: 'albums' };
}

function generatedApp(count) {
  const manifest = (n) => `kind: resource
name: item${n}
plural: items${n}
attributes:
  title: { type: string, required: true }
  price: { type: decimal, min: 0 }
  owner_id: { type: string, index: true }
relationships:
  parent: { belongs_to: item${Math.max(0, n - 1)} }
calculations:
  label: concat(title, '!')
actions: [read, create, update, destroy]
policies:
  - authorize_if: action_type('read') or owner_id == actor.id
`;
  const files = Array.from({ length: count }, (_, n) => [`item${n}.yaml`, manifest(n)]);
  return { folder: tempFolder(Object.fromEntries(files)), file: 'item0.yaml', plural: 'items0' };
}

/** Each edit adds a field, which a request can then sort by. A new attribute needs a migration. */
const EDITS = {
  'no migration': (text, name) =>
    text.includes('calculations:')
      ? text.replace('calculations:', `$&\n  ${name}: lower(title)`)
      : `${text}calculations:\n  ${name}: lower(title)\n`,
  'a new column': (text, name) => text.replace('attributes:', `$&\n  ${name}: integer`),
};

async function saveToResponse(title, { folder, file, plural }, target) {
  const { url, child, ended } = await startServer(['dev', '--app', folder]);
  const sortsBy = async (name) => {
    const response = await fetch(`${url}/api/${plural}?sort=${name}`);
    await response.arrayBuffer();
    return response.ok;
  };
  const rows = [];
  let fields = 0;
  for (const [kind, edit] of Object.entries(EDITS)) {
    const times = [];
    while (times.length < SIZES.saves) {
      await sleep(200);
      const name = `field${++fields}`;
      const start = performance.now();
      writeFiles(folder, { [file]: edit(readFileSync(join(folder, file), 'utf8'), name) });
      while (!(await sortsBy(name))) {
        if (performance.now() - start > 30_000) throw new Error(`${title} did not reload.`);
        await sleep(5);
      }
      times.push(performance.now() - start);
    }
    const result = `${median(times).toFixed(0)} ms (worst ${Math.max(...times).toFixed(0)})`;
    rows.push([`save to response, ${title}, ${kind}`, result, target]);
  }
  child.kill();
  await ended;
  return rows;
}

/** Runs in a process of its own, whose heap holds nothing else. */
async function printHeapSizes() {
  const { folder, file } = copyOfStore();
  const original = readFileSync(join(folder, file), 'utf8');
  const app = await loadApp(folder, { database: 'memory', migrate: true, logLevel: 'silent' });
  const { url } = await app.listen({ port: 0 });
  const sizes = [];
  for (let reload = 1; reload <= SIZES.reloads.at(-1); reload++) {
    writeFiles(folder, { [file]: EDITS['no migration'](original, `field${reload}`) });
    await app.reload();
    await (await fetch(`${url}/api/albums?sort=field${reload}&include=tracks`)).arrayBuffer();
    if (!SIZES.reloads.includes(reload)) continue;
    globalThis.gc();
    sizes.push(process.memoryUsage());
  }
  await app.close();
  console.log(JSON.stringify(sizes));
}

function memory() {
  const args = ['--expose-gc', fileURLToPath(import.meta.url), '--heap', ...process.argv.slice(2)];
  const [early, late] = JSON.parse(execFileSync(process.execPath, args));
  const megabytes = (bytes) => (bytes / 2 ** 20).toFixed(1);
  return Object.entries({ heapUsed: 'heap', rss: 'resident memory' }).map(([key, name]) => [
    `${name}, ${SIZES.reloads[1]} reloads against ${SIZES.reloads[0]}`,
    `${(late[key] / early[key]).toFixed(2)} (${megabytes(late[key])} / ${megabytes(early[key])} MB)`,
    'at most 1.20',
  ]);
}

async function printTable() {
  const rows = [
    ['reload', 'measured', 'target'],
    ...(await saveToResponse('the store', copyOfStore(), 'under 300 ms')),
    ...(await saveToResponse(`${SIZES.large} resources`, generatedApp(SIZES.large), 'under 1 s')),
    ...memory(),
  ];
  for (const [what, result, target] of rows)
    console.log(what.padEnd(50), result.padEnd(26), target);
}

try {
  await (process.argv.includes('--heap') ? printHeapSizes() : printTable());
} finally {
  await cleanUpTo(0);
}
