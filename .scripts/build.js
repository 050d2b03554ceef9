// Installs what is missing and compiles runtime/ to dist/, so that a fresh clone needs one command.
import { execFileSync, execSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const options = { cwd: root, stdio: ['ignore', process.stderr, process.stderr] };

if (!existsSync(`${root}node_modules/typescript`)) {
  // npm runs this script again as `prepare`, and that run compiles.
  execSync('npm ci --include=dev', options);
} else {
  const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  for (const project of ['.', 'runtime/console/browser']) {
    execFileSync(process.execPath, [compiler, '--noCheck', '--project', project], options);
  }
  if (existsSync(`${root}dist/cli/main.js`)) chmodSync(`${root}dist/cli/main.js`, 0o755);
}
