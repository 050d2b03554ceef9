import { readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { normalize, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Jiti, ModuleCache } from 'jiti';

export type ModuleExports = Readonly<Record<string, unknown>>;

export interface ModuleImporter {
  resolve(specifier: string, from: string): string | undefined;
  import(path: string): Promise<ModuleExports>;
}

const RUNTIME = fileURLToPath(new URL('..', import.meta.url));
const TRANSPILED = fileURLToPath(new URL('../../node_modules/.cache/jiti', import.meta.url));
const ENTRY_POINTS = { ashlar: '../index.js', 'ashlar/iter': '../iter/index.js' };
/** This entry loads the whole runtime, which few commands need, so it is imported only for a module that asks for it. */
const TESTING = fileURLToPath(new URL('../testing/index.js', import.meta.url));
const ES_MODULE_SYNTAX = /^\s*(import|export)[\s{*'"]/m;

/**
 * Creates an importer that evaluates an app's modules outside Node's cache, which never forgets an
 * ES module. Packages are left to Node. `onFile` is called for each file of the app before it is
 * evaluated.
 */
export async function createImporter(
  directory: string,
  onFile: (path: string) => void,
): Promise<ModuleImporter> {
  const { createJiti } = await import('jiti');
  const jiti = createJiti(import.meta.url, {
    moduleCache: false,
    fsCache: TRANSPILED,
    virtualModules: await ashlarModules(),
    alias: { 'ashlar/testing': TESTING },
  });
  const evaluated: ModuleCache = {};
  const evaluate = async (filename: string): Promise<unknown> => {
    const source = readFileSync(filename, 'utf8');
    return await jiti.evalModule(source, { filename, cache, async: true, forceTranspile: true });
  };
  // jiti looks in this cache before each import. It would hand an uncached JavaScript ES module to
  // Node, so the proxy evaluates that here.
  const cache = new Proxy(evaluated, {
    get(_, path: string) {
      if (path in evaluated || !isAppFile(path)) return evaluated[path];
      onFile(path);
      if (!/\.m?js$/.test(path) || !ES_MODULE_SYNTAX.test(readFileSync(path, 'utf8'))) return;
      return { exports: whenAwaited(() => evaluate(path)) };
    },
  });

  return {
    resolve: (specifier, from) => resolveModule(jiti, specifier, from),
    async import(path) {
      if (!isAppFile(path)) return asExports(await jiti.import(path));
      onFile(path);
      try {
        if (!(path in evaluated)) await evaluate(path);
        return asExports(evaluated[path]?.exports, true);
      } finally {
        clearRequireCache(directory, onFile);
      }
    },
  };
}

function whenAwaited<T>(start: () => Promise<T>): PromiseLike<T> {
  return { then: (resolve, reject) => start().then(resolve, reject) };
}

/**
 * Returns this copy of Ashlar's modules, so that users' code throws the same classes that the
 * runtime catches.
 */
async function ashlarModules(): Promise<Record<string, unknown>> {
  const modules: Record<string, unknown> = {};
  for (const [name, path] of Object.entries(ENTRY_POINTS)) modules[name] = await import(path);
  return modules;
}

function isAppFile(path: string): boolean {
  return !/[\\/]node_modules[\\/]/.test(path) && !normalize(path).startsWith(RUNTIME);
}

function resolveModule(jiti: Jiti, specifier: string, from: string): string | undefined {
  const url = jiti.esmResolve(specifier, { parentURL: pathToFileURL(from).href, try: true });
  return url?.startsWith('file:') ? fileURLToPath(url) : undefined;
}

/**
 * Returns a module's exports. What a CommonJS module assigns to `module.exports` is also its
 * default export.
 */
function asExports(exported: unknown, mayBeCommonJs = false): ModuleExports {
  const exports = Object(exported) as ModuleExports;
  return mayBeCommonJs && !exports.__esModule ? { default: exported, ...exports } : exports;
}

/**
 * Removes the app's files from the cache of Node's `require`, through which JSON and CommonJS files
 * are loaded.
 */
function clearRequireCache(directory: string, onFile: (path: string) => void): void {
  const { cache } = createRequire(import.meta.url);
  const folder = realpathSync(directory) + sep;
  for (const path of Object.keys(cache)) {
    if (!path.startsWith(folder) || !isAppFile(path)) continue;
    onFile(path);
    Reflect.deleteProperty(cache, path);
  }
}
