// Outside `npm test`: these need the npm registry, and take minutes.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { PROJECT, tempFolder } from '../support/folders.js';

const APP = {
  'package.json': { name: 'elsewhere', private: true, type: 'module' },
  'manifests/note.yaml': `
kind: resource
name: note
attributes: { title: string }
actions:
  read:
  create: { changes: { run: ./shout.ts } }
policies: open`,
  'manifests/shout.ts': `
import { AshlarError, type Change } from 'ashlar';
export default (change: Change) => {
  if (change.get('title') === null) throw new AshlarError({ code: 'required', message: 'None.' });
  change.set('title', String(change.get('title')).toUpperCase());
};`,
  'read.js': `
import { loadApp } from 'ashlar';
import { Iter } from 'ashlar/iter';
const app = await loadApp('manifests');
console.log((await Iter.from(app.system.resource('note').stream()).next()).value.title);
await app.close();`,
};

// What `npm run` tells its scripts about this project must not reach the other.
const OF_THIS_RUN = /^(DATABASE_URL|REDIS_URL|npm_(package|lifecycle)_.*|npm_config_local_prefix)$/;
const env = Object.fromEntries(Object.entries(process.env).filter(([k]) => !OF_THIS_RUN.test(k)));

const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });

/** Offers this project's SQLite binding as a prebuilt one, or each install might compile its own. */
function shareSqliteBinding() {
  const folder = tempFolder();
  const sqlite = join(PROJECT, 'node_modules/better-sqlite3');
  const { version } = JSON.parse(readFileSync(join(sqlite, 'package.json')));
  const target = `node-v${process.versions.modules}-${process.platform}-${process.arch}`;
  const archive = join(folder, `better-sqlite3-v${version}-${target}.tar.gz`);
  run(sqlite, 'tar', '-czf', archive, 'build/Release/better_sqlite3.node');
  env.npm_config_better_sqlite3_local_prebuilds = folder;
}

async function serve(cwd, program, args, until) {
  const child = spawn(program, args, { cwd, env, detached: true });
  const ended = once(child, 'close');
  let [printed, running] = ['', true];
  ended.then(() => (running = false));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (printed += text));
  onCleanup(() => running && process.kill(-child.pid, 'SIGTERM') && ended);
  await eventually(() => until.test(printed) || (!running && assert.fail(printed)), 900_000);
  return { printed, url: /listening on (\S+)/.exec(printed)[1] };
}

describe('installed from the last commit', function () {
  this.timeout(900_000);
  let clone;

  async function installAndServe(source) {
    const folder = tempFolder(APP);
    run(folder, 'npm', 'install', '--no-audit', source);
    const command = join(folder, 'node_modules/.bin/ashlar');
    const { url } = await serve(
      folder,
      command,
      ['serve', '--console', '--port', '0'],
      /listening on .*\n/,
    );
    const headers = { 'content-type': 'application/json' };
    const post = (body) => fetch(`${url}/api/notes`, { method: 'POST', headers, body });
    assert.equal((await post('{}')).status, 422);
    assert.equal((await post('{"title": "hello"}')).status, 201);
    assert.equal(run(folder, process.execPath, 'read.js'), 'HELLO\n');

    const page = await (await fetch(`${url}/console`)).text();
    assert.match(page, /styles\/base\.css/);
    for (const [, path] of page.matchAll(/ (?:href|src)="(.*?)"/g)) {
      assert.equal((await fetch(`${url}/${path}`)).status, 200, path);
    }
  }

  before(() => {
    shareSqliteBinding();
    clone = tempFolder();
    run(clone, 'git', 'clone', PROJECT, '.');
  });

  it('a fresh clone serves the store with `npm start`, and the printed requests work', async () => {
    const { printed } = await serve(clone, 'npm', ['start', '--', '--port', '0'], /Lintels.*\n/);
    const script = printed.match(/^ {2}([A-Z]+=|curl ).*/gm).join('\n');
    const answers = run(clone, 'bash', '-ec', script.replaceAll('curl ', 'curl --fail '));
    assert.match(answers, /Load Bearing[^]*Slate Blues[^]*customer\.one@[^]*The Lintels/);
  });

  it('the packed package serves an app', () => {
    const packed = run(clone, 'npm', 'pack', '--silent').trim();
    return installAndServe(join(clone, packed));
  });

  it('the package from a git URL serves an app', () =>
    installAndServe(`git+${pathToFileURL(clone)}`));
});
