import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onCleanup } from '../../support/cleanup.js';
import { ashlar, eventually, startServer } from '../../support/cli.js';
import { STORE } from '../../support/folders.js';
import { SECRET } from '../../support/http.js';

const HAND_WRITTEN = fileURLToPath(new URL('hand-written.js', import.meta.url));
const env = { ASHLAR_JWT_SECRET: SECRET };

/** Fills a new database, and gives the URLs of Ashlar and its peers on it, by name. */
export async function startServers(database, chinook) {
  const url = await database.create();
  const store = ['--app', STORE, '--database', url];
  const imported = await ashlar(['import', chinook, ...store]);
  assert.equal(imported.status, 0, imported.stderr);
  if (database.name === 'postgres') await database.query(url, 'analyze');

  const servers = { ashlar: (await startServer(['serve', ...store], { env })).url };
  for (const mode of database.name === 'sqlite' ? ['driver'] : ['knex', 'driver']) {
    servers[mode] = await startHandWritten(mode, url);
  }
  return servers;
}

function startHandWritten(mode, database) {
  const child = spawn(process.execPath, [HAND_WRITTEN, mode, database], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(child, 'close');
  onCleanup(() => child.kill('SIGKILL') && ended);
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  return eventually(() => {
    assert.equal(child.exitCode, null, `The ${mode} server ended.`);
    return /listening on (\S+)/.exec(output)?.[1];
  });
}

/** A ratio means nothing unless all give the same records, on this page and the next. */
export async function checkAgreement(servers, request) {
  const expected = await documentsFrom(servers.ashlar, request);
  for (const [name, url] of Object.entries(servers).slice(1)) {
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
