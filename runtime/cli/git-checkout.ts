import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, sep } from 'node:path';
import { promisify } from 'node:util';
import { AshlarError } from '../errors/ashlar-error.js';

/**
 * Runs the work on a temporary copy of a folder as it was in a commit. The whole commit is checked
 * out, because an app may import from outside its folder. The repository is not changed.
 */
export async function withCheckout<T>(
  ref: string,
  directory: string,
  work: (copy: string) => Promise<T>,
): Promise<T> {
  if (!existsSync(directory)) throw notFound(`There is no folder ${directory}.`);
  const root = await git(directory, ['rev-parse', '--show-toplevel']).catch((cause: Error) => {
    const isMissing = 'code' in cause && cause.code === 'ENOENT';
    throw notFound(
      isMissing ? '--git needs the program git.' : `${directory} is in no git repository.`,
    );
  });
  const verify = ['rev-parse', '--verify', '--end-of-options', `${ref}^{tree}`];
  const tree = await git(root, verify).catch(() => {
    throw notFound(`git knows no "${ref}".`, 'a shallow clone may need git fetch first');
  });
  const scratch = mkdtempSync(join(tmpdir(), 'ashlar-diff-'));
  try {
    const copy = join(scratch, 'tree');
    const ownIndex = { GIT_INDEX_FILE: join(scratch, 'index') };
    await git(root, ['read-tree', tree], ownIndex);
    await git(root, ['checkout-index', '--all', `--prefix=${copy}${sep}`], ownIndex);
    const inner = relative(realpathSync(root), realpathSync(directory));
    if (!existsSync(join(copy, inner))) throw notFound(`"${ref}" has no folder ${inner}.`);
    linkPackages(root, copy, inner);
    return await work(join(copy, inner));
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/** Lets the copy's code find the packages that are installed in the folder or above it. */
function linkPackages(root: string, copy: string, inner: string): void {
  const steps = inner.split(sep);
  for (let depth = 0; depth <= steps.length; depth++) {
    const path = join(...steps.slice(0, depth), 'node_modules');
    if (existsSync(join(root, path)) && !existsSync(join(copy, path))) {
      symlinkSync(join(root, path), join(copy, path), 'junction');
    }
  }
}

async function git(cwd: string, args: readonly string[], env?: NodeJS.ProcessEnv): Promise<string> {
  const options = { cwd, env: { ...process.env, ...env } };
  return (await promisify(execFile)('git', args, options)).stdout.trim();
}

function notFound(message: string, hint?: string): AshlarError {
  return new AshlarError({ code: 'not_found', message, hint });
}
