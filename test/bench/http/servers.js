import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onCleanup } from '../../support/cleanup.js';
import { ashlar, eventually, startServer } from '../../support/cli.js';
import { STORE } from '../../support/folders.js';
import { SECRET } from '../../support/http.js';
import { analyze } from '../../support/query-plans.js';

const HAND_WRITTEN = new URL('hand-written.js', import.meta.url);
const env = { ASHLAR_JWT_SECRET: SECRET };

/** A new database with the app's tables and Chinook's data. Gives its URL. */
export async function filledDatabase(database, chinook, app = STORE) {
  const url = await database.create();
  const imported = await ashlar(['import', chinook, '--app', app, '--database', url]);
  assert.equal(imported.status, 0, imported.stderr);
  await analyze(database, url);
  return url;
}

/** Starts Ashlar, and a hand-written server in each of the modes. Gives `{ url, pid }` by name. */
export async function startServers(databaseUrl, modes, app = STORE) {
  const { url, child } = await startServer(['serve', '--app', app, '--database', databaseUrl], {
    env,
  });
  const servers = { ashlar: { url, pid: child.pid } };
  for (const mode of modes) servers[mode] = await startHandWritten(mode, databaseUrl);
  return servers;
}

export async function startHandWritten(mode, database, script = HAND_WRITTEN) {
  const child = spawn(process.execPath, [fileURLToPath(script), mode, database], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(child, 'close');
  onCleanup(() => child.kill('SIGKILL') && ended);
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  const url = await eventually(() => {
    assert.equal(child.exitCode, null, `The ${mode} server ended.`);
    return /listening on (\S+)/.exec(output)?.[1];
  });
  return { url, pid: child.pid };
}

/** A ratio means nothing unless all give the same records, on this page and the next. */
export async function checkAgreement(servers, request) {
  const expected = await documentsFrom(servers.ashlar.url, request);
  for (const [name, { url }] of Object.entries(servers).slice(1)) {
    const message = `The ${name} server and Ashlar disagree on ${request.path}.`;
    assert.deepEqual(await documentsFrom(url, request), expected, message);
  }
}

async function documentsFrom(url, { method, path, headers, body }) {
  const documents = [];
  for (let next = url + path; next && documents.length < 2;) {
    const response = await fetch(next, { method, headers, body });
    const { data, included = [], links, errors } = await response.json();
    assert.ok(response.ok, `${next}: ${JSON.stringify(errors)}`);
    // Each create makes another id, and `included` has no order.
    if (method === 'POST') delete data.id;
    const byKey = Object.fromEntries(included.map((each) => [`${each.type} ${each.id}`, each]));
    documents.push({ status: response.status, data, included: byKey });
    next = links?.next;
  }
  return documents;
}
