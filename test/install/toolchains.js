// The versions of Node and npm under which installing is tested. Node comes from conda-forge, unless
// this process is of the right version, or NODE20_PREFIX or NODE24_PREFIX names a copy.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { PROJECT, tempFolder } from '../support/folders.js';

// What `npm run` tells its scripts about this project must not reach the other.
const OF_THIS_RUN =
  /^(DATABASE_URL|REDIS_URL|NODE|npm_(package_.*|lifecycle_.*|.*execpath|config_local_prefix))$/;
const INHERITED = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !OF_THIS_RUN.test(name)),
);

// Neither a compiler, make nor Python is among them.
const SYSTEM_PROGRAMS = ['sh', 'env', 'git', 'basename', 'sed', 'uname'];

export function run({ cwd, env = INHERITED }, program, ...args) {
  return execFileSync(program, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
}

function findNode(major) {
  if (Number.parseInt(process.versions.node) === major) return process.execPath;
  let prefix = process.env[`NODE${major}_PREFIX`];
  if (prefix === undefined) {
    prefix = join(tempFolder(), 'node');
    run({}, 'micromamba', 'create', '-y', '-p', prefix, '-c', 'conda-forge', `nodejs=${major}`);
  }
  return join(prefix, 'bin/node');
}

/** Gives a folder that holds only `node`, `npm` and `npx`. */
function binFolder(nodeMajor, npmMajor) {
  const folder = tempFolder();
  run({}, 'npm', 'install', '--prefix', folder, `npm@${npmMajor}`);
  const bin = join(folder, 'node_modules/.bin');
  symlinkSync(findNode(nodeMajor), join(bin, 'node'));
  return bin;
}

function withoutCompiler(bin) {
  for (const name of SYSTEM_PROGRAMS) {
    symlinkSync(run({}, 'sh', '-c', `command -v ${name}`).trim(), join(bin, name));
  }
  return { ...INHERITED, PATH: bin };
}

/** Offers this project's SQLite binary as a prebuilt one, or each install might compile its own. */
function withSharedBinary(bin) {
  const env = { ...INHERITED, PATH: `${bin}${delimiter}${INHERITED.PATH}` };
  const binary = 'build/Release/better_sqlite3.node';
  const manifest = join(PROJECT, 'node_modules/better-sqlite3/package.json');
  const cwd = dirname(manifest);
  if (!process.version.startsWith('v20.') || !existsSync(join(cwd, binary))) return env;
  const folder = tempFolder();
  const { version } = JSON.parse(readFileSync(manifest));
  const target = `node-v${process.versions.modules}-${process.platform}-${process.arch}`;
  run({ cwd }, 'tar', '-czf', join(folder, `better-sqlite3-v${version}-${target}.tar.gz`), binary);
  return { ...env, npm_config_better_sqlite3_local_prebuilds: folder };
}

export const TOOLCHAINS = [
  {
    name: 'Node 24 with npm 12 and no compiler',
    environment: () => withoutCompiler(binFolder(24, 12)),
    gitFlags: ['--allow-git=root'],
  },
  {
    name: 'Node 24 with npm 11 and no compiler',
    environment: () => withoutCompiler(binFolder(24, 11)),
  },
  {
    name: 'Node 20 with npm 11',
    environment: () => withSharedBinary(binFolder(20, 11)),
    needsInstallScripts: true,
  },
];
