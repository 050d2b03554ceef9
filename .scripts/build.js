// Installs what is missing and compiles runtime/ to dist/, so that a fresh clone needs one command.
import { execFileSync, execSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const options = { cwd: root, stdio: ['ignore', process.stderr, process.stderr] };

if (!existsSync(`${root}node_modules/typescript`)) {
  // Only better-sqlite3 needs its install script, and a Node that has SQLite can do without it.
  const hasSqlite = Number.parseInt(process.versions.node) >= 24;
  execSync(`npm ci --include=dev${hasSqlite ? ' --ignore-scripts' : ''}`, options);
}
const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
for (const project of ['.', 'runtime/console/browser']) {
  execFileSync(process.execPath, [compiler, '--noCheck', '--project', project], options);
}
execFileSync(process.execPath, ['.scripts/precompile-schemas.js'], options);
if (existsSync(`${root}dist/cli/main.js`)) chmodSync(`${root}dist/cli/main.js`, 0o755);
