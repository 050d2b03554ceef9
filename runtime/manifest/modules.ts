import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import { createImporter, type ModuleExports, type ModuleImporter } from './importer.js';

/** A reference to code that leads nowhere, or to a module that does not load. */
export class CodeReferenceError extends Error {
  constructor(
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

export type CodeLoader = Pick<AppModules, 'load'>;

/** Loads the modules that an app's manifests name. Each is evaluated once for this object. */
export class AppModules {
  /** The app's own files with the text that each had, or undefined for one that was missing. */
  readonly #sources = new Map<string, string | undefined>();
  readonly #loaded = new Map<string, Promise<ModuleExports>>();
  #importer?: Promise<ModuleImporter>;
  #queue: Promise<unknown> = Promise.resolve();
  #failed = false;

  constructor(private readonly directory: string) {}

  /**
   * The absolute paths of the modules and of what they import, except for files in `node_modules`.
   */
  get files(): string[] {
    return [...this.#sources.keys()];
  }

  /** Tells whether loading the modules again could give a different result. */
  isStale(): boolean {
    return this.#failed || [...this.#sources].some(([path, text]) => textOf(path) !== text);
  }

  /**
   * Loads the export that a reference such as `./pay.ts#charge` names, in the manifest at that
   * path.
   */
  async load(reference: string, manifestPath: string): Promise<unknown> {
    const mark = reference.lastIndexOf('#');
    const specifier = mark > 0 ? reference.slice(0, mark) : reference;
    const name = mark > 0 ? reference.slice(mark + 1) : 'default';
    const exports = await this.#import(specifier, resolve(manifestPath));
    if (Object.hasOwn(exports, name)) return exports[name];
    const names = Object.keys(exports).map((key) => `${specifier}#${key}`);
    const what = name === 'default' ? 'default export' : `export "${name}"`;
    // If the reference names no export, the hint lists the exports instead of guessing one.
    const hint = hintAmong(mark > 0 ? reference : '', names);
    throw new CodeReferenceError(`${specifier} has no ${what}`, hint);
  }

  async #import(specifier: string, manifestPath: string): Promise<ModuleExports> {
    const importer = await (this.#importer ??= createImporter(this.directory, this.#remember));
    const path = importer.resolve(specifier, manifestPath);
    if (path === undefined) throw this.#notFound(specifier, manifestPath);
    let loading = this.#loaded.get(path);
    if (loading === undefined) {
      // Modules load one at a time, so that none imports another that is half evaluated.
      loading = this.#queue.then(() => importer.import(path));
      this.#queue = loading.catch(() => (this.#failed = true));
      this.#loaded.set(path, loading);
    }
    return loading.catch((error: unknown) => {
      const [reason = ''] = messageOf(error).split('\nRequire stack:');
      throw new CodeReferenceError(
        `${specifier} failed to load: ${reason.replace(/\s+/g, ' ').trim()}`,
      );
    });
  }

  #notFound(specifier: string, manifestPath: string): CodeReferenceError {
    this.#failed = true;
    if (!/^[./]/.test(specifier)) {
      const hint = `install it or, for a file of the app, write "./${specifier}"`;
      return new CodeReferenceError(`there is no package "${specifier}"`, hint);
    }
    this.#remember(resolve(dirname(manifestPath), specifier));
    return new CodeReferenceError(
      `there is no module ${specifier}`,
      'a path starts from its manifest',
    );
  }

  readonly #remember = (path: string): void => {
    if (!this.#sources.has(path)) this.#sources.set(path, textOf(path));
  };
}

function textOf(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}
