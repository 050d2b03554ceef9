import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { SignJWT } from 'jose';
import { notes } from '../app/notes.js';
import { ashlar, eventually, startServer } from '../support/cli.js';
import { tempFolder, writeFiles } from '../support/folders.js';

const DEV_SECRET = 'd'.repeat(64);

// Under way from when it makes one file until it sees another.
const SLOW = `
import { existsSync, writeFileSync } from 'node:fs';
export default async () => {
  writeFileSync('began', '');
  while (!existsSync('finish')) await new Promise((resolve) => setTimeout(resolve, 5));
  return 'finished';
};
export const careless = () => void Promise.reject(new Error('unheard'));`;

describe('ashlar serve', () => {
  let folder, server;
  const actions = {
    read: null,
    slow: { type: 'generic', run: './slow.js' },
    careless: { type: 'generic', run: './slow.js#careless' },
  };
  const save = (sections) =>
    writeFiles(folder, { 'manifests/note.yaml': notes({ actions, ...sections }) });
  const logs = () => server.stderr.split('\n').slice(0, -1).map(JSON.parse);

  before(async () => {
    folder = tempFolder({ 'manifests/slow.js': SLOW, 'manifests/.ashlar/dev-secret': DEV_SECRET });
    save();
    server = await startServer(['serve'], { cwd: folder, env: { ASHLAR_JWT_SECRET: undefined } });
  });

  it('prints only its ready line, and logs JSON but no requests', async () => {
    assert.equal((await fetch(`${server.url}/api/notes`)).status, 200);
    assert.equal(server.stdout, `listening on ${server.url}\n`);
    await eventually(() => logs().length === 2);
    assert.match(logs()[0].msg, /\.ashlar\/app\.db/);
    assert.equal(logs()[1].level, 'warn');
  });

  it('never trusts the secret of development', async () => {
    const token = await new SignJWT({ sub: 'a' })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime('1h')
      .sign(Buffer.from(DEV_SECRET));
    const headers = { authorization: `Bearer ${token}` };
    assert.equal((await fetch(`${server.url}/api/notes`, { headers })).status, 401);
  });

  it('explains a port in use and a database out of reach', async () => {
    const mine = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    await once(mine, 'listening');
    const { port } = mine.address();
    const [taken, unreachable] = await Promise.all([
      ashlar(['serve'], { cwd: folder, env: { PORT: String(port) } }),
      ashlar(['serve', '--database', `postgres://u:hush@127.0.0.1:${port}/x`], { cwd: folder }),
    ]).finally(() => mine.close());
    assert.match(taken.stderr, new RegExp(`${port}: the port is in use`));
    assert.match(unreachable.stderr, new RegExp(`127.0.0.1:${port}`));
    for (const { status, stdout, stderr } of [taken, unreachable]) {
      assert.deepEqual([status, stdout], [1, '']);
      assert.doesNotMatch(stderr, /hush|\n\s+at /);
    }
  });

  it("logs a rejection that the app's code left unhandled, and goes on", async () => {
    await fetch(`${server.url}/api/notes/-/careless`, { method: 'POST' });
    await eventually(() => logs().some(({ err }) => err?.message === 'unheard'));
    assert.equal((await fetch(`${server.url}/healthz`)).status, 200);
  });

  it('reloads on SIGHUP, but does not migrate unasked', async () => {
    save({ plural: 'memos' });
    server.child.kill('SIGHUP');
    await eventually(async () => (await fetch(`${server.url}/api/memos`)).status === 200);

    save({ attributes: { stars: 'integer' } });
    server.child.kill('SIGHUP');
    const failure = await eventually(() => logs().find(({ code }) => code === 'migration_failed'));
    assert.match(failure.message, /behind the manifests[^]*stars/);
    assert.equal((await fetch(`${server.url}/api/memos`)).status, 200);
  });

  it('finishes the request under way on SIGTERM', async () => {
    const response = fetch(`${server.url}/api/memos/-/slow`, { method: 'POST' });
    await eventually(() => existsSync(join(folder, 'began')));
    server.child.kill('SIGTERM');
    await eventually(() => logs().some(({ signal }) => signal === 'SIGTERM'));
    writeFiles(folder, { finish: '' });
    assert.equal((await (await response).json()).meta.result, 'finished');
    assert.equal(await server.ended, 0);
  });
});
