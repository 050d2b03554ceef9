// Outside `npm test`: these need the npm registry, and take minutes.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/cli.js';
import { PROJECT, tempFolder, writeFiles } from '../support/folders.js';
import { run, TOOLCHAINS } from './toolchains.js';

const EMPTY_PROJECT = { 'package.json': { name: 'elsewhere', private: true, type: 'module' } };

const APP = {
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

const LISTENING = /listening on .*\n/;
const MAX_INSTALLED_MB = 110;

async function serve({ cwd, env }, [program, ...args], until) {
  const child = spawn(program, args, { cwd, env, detached: true });
  const ended = once(child, 'close');
  let [printed, running] = ['', true];
  ended.then(() => (running = false));
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (printed += text));
  onCleanup(() => running && process.kill(-child.pid, 'SIGTERM') && ended);
  await eventually(() => until.test(printed) || (!running && assert.fail(printed)), 900_000);
  return { printed, url: /listening on (\S+)/.exec(printed)[1] };
}

function post(url, body) {
  return fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
}

function cloneProject(env) {
  const place = { cwd: tempFolder(), env };
  run(place, 'git', 'clone', PROJECT, '.');
  return place;
}

function megabytesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile());
  return (
    files.reduce((sum, file) => sum + statSync(join(file.parentPath, file.name)).size, 0) / 1e6
  );
}

/** Follows the README in a project where the package is installed, and then adds code of its own. */
async function initAndServe(project) {
  run(project, 'npx', 'ashlar', 'init');
  assert.match(run(project, 'node', '--test'), /pass 1/);
  writeFiles(project.cwd, APP);
  const dev = ['npx', 'ashlar', 'dev', '--env-file', '.env', '--port', '0'];
  const { url } = await serve(project, dev, LISTENING);
  assert.equal((await (await fetch(`${url}/api/tasks`)).json()).data.length, 2);
  assert.equal((await post(`${url}/api/notes`, '{}')).status, 422);
  assert.equal((await post(`${url}/api/notes`, '{"title": "hello"}')).status, 201);
  assert.equal(run(project, 'node', 'read.js'), 'HELLO\n');

  const page = await (await fetch(`${url}/console`)).text();
  assert.match(page, /styles\/base\.css/);
  for (const [, path] of page.matchAll(/ (?:href|src)="(.*?)"/g)) {
    assert.equal((await fetch(`${url}/${path}`)).status, 200, path);
  }
}

for (const { name, environment, gitFlags = [], needsInstallScripts } of TOOLCHAINS) {
  describe(`installed from the last commit, on ${name}`, function () {
    this.timeout(900_000);
    let env, clone, tarball;

    function install(...args) {
      const project = { cwd: tempFolder(EMPTY_PROJECT), env };
      run(project, 'npm', 'install', '--no-audit', ...args);
      return project;
    }

    const packed = () =>
      (tarball ??= join(clone.cwd, run(clone, 'npm', 'pack', '--silent').trim()));

    before(() => {
      env = environment();
      clone = cloneProject(env);
    });

    it('a fresh clone serves the store with `npm start`, and the printed requests work', async () => {
      const { printed } = await serve(clone, ['npm', 'start', '--', '--port', '0'], /Lintels.*\n/);
      const script = printed.match(/^ {2}([A-Z]+=|curl ).*/gm).join('\n');
      const answers = run({}, 'bash', '-ec', script.replaceAll('curl ', 'curl --fail '));
      assert.match(answers, /Load Bearing[^]*Slate Blues[^]*customer\.one@[^]*The Lintels/);
    });

    it('the tarball is small, and serves an app, also when installed from a lock file', async () => {
      const project = install(packed());
      const size = megabytesIn(join(project.cwd, 'node_modules'));
      assert.ok(size < MAX_INSTALLED_MB, `It takes ${size} MB.`);
      await initAndServe(project);
      run(project, 'npm', 'ci', '--omit=dev');
      assert.equal(run(project, 'node', 'read.js'), 'HELLO\n');
    });

    it('the package from a git URL serves an app', () =>
      initAndServe(install(...gitFlags, `git+${pathToFileURL(clone.cwd)}`)));

    if (!needsInstallScripts) return;

    it('says what to run if npm ran no install scripts, and that command is enough', async () => {
      const project = install('--ignore-scripts', packed());
      project.env = { ...env, npm_config_ignore_scripts: 'true' };
      writeFiles(project.cwd, APP);
      let advice;
      assert.throws(
        () => run(project, 'npx', 'ashlar', 'migrate'),
        ({ stderr }) => Boolean((advice = /Node 24 or later, or run "(.*?)"/.exec(stderr)?.[1])),
      );
      run(project, 'sh', '-c', advice);
      const created = run(
        project,
        'npx',
        'ashlar',
        'call',
        'note.create',
        '--input',
        '{"title":"a"}',
      );
      assert.equal(JSON.parse(created).title, 'A');
    });
  });
}
