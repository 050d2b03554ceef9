import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { ashlar } from '../../support/cli.js';
import { PROJECT, tempFolder } from '../../support/folders.js';

/** A user's TypeScript project, with those of the programs in this folder. */
export function typeScriptProject(programs, options) {
  const compilerOptions = { strict: true, target: 'es2022', module: 'nodenext', ...options };
  const folder = tempFolder({
    'package.json': { type: 'module' },
    'tsconfig.json': { compilerOptions, include: ['*.ts'] },
  });
  for (const name of ['expect.ts', ...programs]) {
    copyFileSync(new URL(name, import.meta.url), join(folder, name));
  }
  const run = (program, ...args) => promisify(execFile)(program, args, { cwd: folder });
  const tool = (path, ...args) =>
    run(process.execPath, join(PROJECT, 'node_modules', path), ...args);
  return {
    folder,
    run,
    tool,
    link(name, target = join(PROJECT, 'node_modules', name)) {
      const link = join(folder, 'node_modules', name);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(target, link);
    },
    async generate(what, app, output) {
      const args = ['generate', what, '--app', app, '--output', join(folder, output)];
      const { status, stderr } = await ashlar(args);
      assert.equal(status, 0, stderr);
    },
    /** Gives the compiler's complaints. A wrong line that compiles is one, by `@ts-expect-error`. */
    complaints: () =>
      tool('typescript/bin/tsc').then(
        ({ stdout }) => stdout,
        ({ stdout, message }) => stdout + message,
      ),
    import: (name) => import(pathToFileURL(join(folder, name))),
  };
}
