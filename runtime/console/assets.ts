import { readdir, readFile } from 'node:fs/promises';
import { sep } from 'node:path';
import { entityTag } from './state.js';

export interface ConsoleAsset {
  readonly type: string;
  readonly body: string;
  readonly tag: string;
}

const MODULES = new URL('browser/', import.meta.url);
// The compiler does not copy style sheets, so they are read from the source folder, which the
// package includes.
const STYLES = new URL('../../runtime/console/styles/', import.meta.url);
const PACKAGES = ['preact', 'preact/hooks', 'preact/jsx-runtime', '@dagrejs/dagre'];

const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 20" fill="#b4622d">' +
  '<path d="M1 2h11v4.5H1zM13.5 2H19v4.5h-5.5zM1 7.75h5.5v4.5H1zM8 7.75h11v4.5H8z' +
  'M1 13.5h11V18H1zM13.5 13.5H19V18h-5.5z"/></svg>';

/**
 * Loads every file that the page needs, by its path under `/console/assets/`. Nothing else is
 * served.
 */
export async function loadAssets(): Promise<ReadonlyMap<string, ConsoleAsset>> {
  const assets = new Map([['icon.svg', asset('image/svg+xml', ICON)]]);
  for (const name of await filesIn(STYLES, '.css')) {
    assets.set(`styles/${name}`, asset('text/css', await readFile(new URL(name, STYLES), 'utf8')));
  }
  const own = (await filesIn(MODULES, '.js')).map(
    (name) => [name, new URL(name, MODULES)] as const,
  );
  const packages = PACKAGES.map(
    (name) => [pathOf(name), new URL(import.meta.resolve(name))] as const,
  );
  for (const [path, file] of [...own, ...packages]) {
    assets.set(path, asset('text/javascript', rewriteImports(path, await readFile(file, 'utf8'))));
  }
  return assets;
}

async function filesIn(folder: URL, extension: string): Promise<string[]> {
  const names = await readdir(folder, { recursive: true });
  return names.filter((name) => name.endsWith(extension)).map((name) => name.replaceAll(sep, '/'));
}

function asset(type: string, body: string): ConsoleAsset {
  return { type: `${type}; charset=utf-8`, body, tag: entityTag(body) };
}

function pathOf(packageName: string): string {
  return `packages/${packageName.replace('@', '')}.js`;
}

/**
 * Rewrites imports of packages to the paths of their files. An import map cannot be used, because
 * it would be an inline script.
 */
function rewriteImports(path: string, source: string): string {
  const root = '../'.repeat(path.split('/').length - 1) || './';
  return source
    .replace(/\bfrom\s*["']([\w@/-]+)["']/g, (whole, name: string) =>
      PACKAGES.includes(name) ? `from"${root}${pathOf(name)}"` : whole,
    )
    .replace(/^\/\/# sourceMappingURL=.*$/m, '');
}
