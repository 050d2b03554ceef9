import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { ASHLAR } from '../support/cli.js';
import { PROJECT, STORE, writeFiles } from '../support/folders.js';

const OWN_SETTINGS = /^(DATABASE_URL|REDIS_URL|HOST|ASHLAR_.*|npm_.*)$/;

/** An empty folder in which `ashlar` is installed, and one shell session that goes on in it. */
export class Workspace {
  #root = mkdtempSync(join(tmpdir(), 'ashlar-docs-'));
  #running = new Set();
  #scripts = 0;
  #env;

  constructor(port, app) {
    const modules = join(this.#root, 'work/node_modules');
    const folder = join(this.#root, 'work/page');
    writeFiles(modules, {
      '.bin/ashlar': `#!/bin/sh\nexec '${process.execPath}' '${ASHLAR}' "$@"\n`,
    });
    chmodSync(join(modules, '.bin/ashlar'), 0o755);
    symlinkSync(PROJECT, join(modules, 'ashlar'));
    symlinkSync(join(PROJECT, 'node_modules'), join(this.#root, 'node_modules'));
    mkdirSync(folder);
    if (app !== undefined) copyApp(app, join(folder, 'manifests'));
    const inherited = Object.entries(process.env).filter(([name]) => !OWN_SETTINGS.test(name));
    const tools = [join(modules, '.bin'), join(PROJECT, 'node_modules/.bin')];
    this.#env = {
      ...Object.fromEntries(inherited),
      PATH: [...tools, dirname(process.execPath), process.env.PATH].join(delimiter),
      PWD: folder,
      PORT: String(port),
      npm_config_offline: 'true',
    };
  }

  pathOf(name) {
    return join(this.#env.PWD, name);
  }

  write(path, text) {
    writeFiles(this.#env.PWD, { [path]: text });
  }

  /** `printed` grows with both streams; `ended` gives the exit status. */
  start(language, text) {
    if (language === 'sh') return this.#spawn('bash', ['-aeo', 'pipefail', '-c', text]);
    const script = `.example-${++this.#scripts}.mjs`;
    this.write(script, text);
    return this.#spawn(process.execPath, [script]);
  }

  /** A shell block leaves its variables and its folder to the next, as in a terminal. */
  async run(language, text) {
    const saved = join(this.#root, 'environment');
    const keeps = language === 'sh';
    const command = this.start(language, keeps ? `trap "env -0 > '${saved}'" EXIT\n${text}` : text);
    const status = await command.ended;
    if (keeps) this.#env = parseEnvironment(readFileSync(saved, 'utf8'));
    return { status, printed: command.printed };
  }

  async close() {
    await Promise.all([...this.#running].map((command) => command.stop()));
    rmSync(this.#root, { recursive: true, force: true });
  }

  #spawn(program, args) {
    // In a group of its own, so that what the block started ends with it.
    const options = { cwd: this.#env.PWD, env: this.#env, detached: true };
    const child = spawn(program, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
    const command = { printed: '', running: true };
    command.ended = once(child, 'close').then(([status]) => {
      command.running = false;
      this.#running.delete(command);
      return status;
    });
    command.stop = () => {
      if (command.running) killGroup(child.pid);
      return command.ended;
    };
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => (command.printed += text));
    }
    this.#running.add(command);
    return command;
  }
}

function killGroup(pid) {
  try {
    process.kill(-pid, 'SIGKILL');
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

function copyApp(app, target) {
  const source = app === 'store' ? STORE : join(PROJECT, 'test/examples', app);
  cpSync(source, target, { recursive: true, filter: (path) => basename(path) !== '.ashlar' });
}

function parseEnvironment(text) {
  const entries = text.split('\0').filter((entry) => entry !== '');
  return Object.fromEntries(entries.map((entry) => entry.split(/=(.*)/s, 2)));
}
