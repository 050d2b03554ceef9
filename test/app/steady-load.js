import assert from 'node:assert/strict';
import { LoadError } from 'ashlar';
import { openFolder } from '../support/apps.js';
import { eventually } from '../support/cli.js';
import { tempFolder, writeFiles } from '../support/folders.js';
import { notes } from './notes.js';

const KINDS = ['plain', 'adding', 'broken', 'renaming'];

/** A rename is the hard case: a statement of the old model fails on the new table. */
function manifestAt(round) {
  const renames = Math.floor(round / KINDS.length);
  const renamedFrom = renames === 0 ? undefined : `body_${renames - 1}`;
  return notes({
    description: `round ${round}`,
    attributes: {
      [`body_${renames}`]: { type: 'string', default: 'text', renamed_from: renamedFrom },
      [`extra_${Math.floor((round + 2) / KINDS.length) % 8}`]: 'integer',
    },
  });
}

/** Each does one request that must succeed. Those that write note the title that was acknowledged. */
function clientsOf(app, url, written) {
  const api = app.system.resource('note');
  let count = 0;
  const write = (create) => async () => {
    const title = `note ${++count}`;
    await create({ title });
    written.push(title);
  };
  const request = async (path, status, options) => {
    const response = await fetch(`${url}/api/${path}`, options);
    const body = await response.text();
    assert.equal(response.status, status, body);
  };
  const headers = { 'content-type': 'application/json' };
  return [
    () => request('notes?page[limit]=5&sort=-id', 200),
    () => api.read({ limit: 5, count: true }),
    write((note) => request('notes', 201, { method: 'POST', headers, body: JSON.stringify(note) })),
    write((note) =>
      app.system.transaction(async (tx) => {
        const { id } = await tx.resource('note').create({ title: 'draft' });
        // Through the app and not the transaction, so that it has to pass a waiting migration.
        await api.read({ limit: 1 });
        await tx.resource('note').update(id, note);
      }),
    ),
  ];
}

/** Reloads that often, good, broken and migrating, while clients read and write without a pause. */
export async function reloadUnderLoad(database, rounds) {
  const folder = tempFolder({ 'note.yaml': manifestAt(0) });
  const app = await openFolder(database, folder);
  const { url } = await app.listen({ port: 0 });
  const [written, failures] = [[], []];
  let running = true;
  const clients = clientsOf(app, url, written).map(async (client) => {
    while (running) {
      await client().catch((error) => failures.push(error.message));
      await new Promise(setImmediate);
    }
  });
  try {
    for (let round = 1; round <= rounds; round++) {
      const before = written.length;
      await eventually(() => written.length > before || failures.length > 0);
      const broken = KINDS[(round - 1) % KINDS.length] === 'broken';
      writeFiles(folder, { 'note.yaml': broken ? 'kind: [' : manifestAt(round) });
      await (broken ? assert.rejects(app.reload(), LoadError) : app.reload());
    }
  } finally {
    running = false;
    await Promise.all(clients);
  }
  assert.deepEqual(failures, []);
  const { records } = await app.system.resource('note').read();
  assert.deepEqual(records.map(({ title }) => title).sort(), written.sort());
  const body = `body_${Math.floor(rounds / KINDS.length)}`;
  assert.ok(records.every((record) => record[body] === 'text'));
}
