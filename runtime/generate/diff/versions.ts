import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import { loadModel } from '../../app/load-model.js';
import { matchSchemaObjects } from '../../data/sql/migrate/match.js';
import type { Position } from '../../errors/diagnostic.js';
import type { Model } from '../../model/model.js';
import type { Field, Resource } from '../../model/resource.js';
import { LoadCache } from '../../registry/load-cache.js';
import { isList, type Json } from '../../values/json.js';

/** The same thing in both versions of an app. A side is absent if that version lacks it. */
export interface VersionPair<T> {
  readonly before?: T;
  readonly after?: T;
}

const RELATIVE_IMPORT = /['"`]\.\.?\//;

/** One version of an app: its model, and the text of the code that it loads. */
export class AppVersion {
  private constructor(
    readonly model: Model,
    private readonly sources: ReadonlyMap<string, string>,
  ) {}

  static async load(directory: string): Promise<AppVersion> {
    const cache = new LoadCache();
    const model = await loadModel(directory, cache);
    const files = cache.moduleFiles.toSorted();
    return new AppVersion(model, new Map(files.map((file) => [file, readFileSync(file, 'utf8')])));
  }

  /**
   * Gives a text that differs between versions whenever the function may behave differently. If its
   * file imports another, all of the app's code is included. Installed packages are not inspected.
   */
  fingerprint(
    code: { reference: string; options: Json },
    { file }: Pick<Position, 'file'>,
  ): string {
    const isFile = code.reference.startsWith('.');
    const source = isFile ? this.#sourceOf(code.reference, file) : this.extensionsFingerprint;
    return digest([code.reference, code.options, source]);
  }

  /** The fingerprint of the app's extensions, whose functions and changes any manifest may use. */
  get extensionsFingerprint(): string {
    const app = this.model.manifests.find(({ kind }) => kind === 'app');
    const references = app?.toJSON().extensions;
    if (app === undefined || !isList(references)) return '';
    const { file } = app.locate([]);
    const names = references.filter((each) => typeof each === 'string');
    return digest(names.map((name) => (name.startsWith('.') ? this.#sourceOf(name, file) : name)));
  }

  #sourceOf(reference: string, manifestFile: string): string {
    const path = resolve(dirname(manifestFile), reference.replace(/#[^/]*$/, ''));
    const source = this.sources.get(path);
    if (source !== undefined && !RELATIVE_IMPORT.test(source)) return source;
    const { directory } = this.model;
    return digest([...this.sources].map(([file, text]) => [relative(directory, file), text]));
  }
}

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url');
}

/**
 * Two versions of an app, with their resources and fields paired as a migration would pair them.
 */
export class MatchedVersions {
  readonly resources: readonly VersionPair<Resource>[];
  readonly #fields = new Map<VersionPair<Resource>, readonly VersionPair<Field>[]>();
  readonly #pairs = new Map<Resource | Field, VersionPair<Resource> | VersionPair<Field>>();
  readonly #ids = new Map<Resource | Field, number>();

  constructor(
    readonly before: AppVersion,
    readonly after: AppVersion,
  ) {
    this.resources = this.#match(before.model.resources, after.model.resources);
    for (const pair of this.resources) {
      this.#fields.set(pair, this.#match(pair.before?.fields, pair.after?.fields));
    }
  }

  fieldsOf(resource: VersionPair<Resource>): readonly VersionPair<Field>[] {
    return this.#fields.get(resource) ?? [];
  }

  pairOf<T extends Resource | Field>(part: T): VersionPair<T> {
    return (this.#pairs.get(part) ?? {}) as VersionPair<T>;
  }

  /** Gives a number that identifies the part in both versions, even if it was renamed. */
  idOf(part: Resource | Field): number | undefined {
    return this.#ids.get(part);
  }

  #match<T extends Resource | Field>(
    before: ReadonlyMap<string, T> | undefined,
    after: ReadonlyMap<string, T> | undefined,
  ): VersionPair<T>[] {
    const stored = [...(before?.values() ?? [])].map(toEntry);
    const wanted = [...(after?.values() ?? [])].map(toEntry);
    const { sources } = matchSchemaObjects(stored, wanted);
    const taken = new Set(sources.values());
    const pairs: VersionPair<T>[] = [
      ...wanted.map((entry) => ({ before: sources.get(entry)?.part, after: entry.part })),
      ...stored.filter((entry) => !taken.has(entry)).map(({ part }) => ({ before: part })),
    ];
    for (const pair of pairs) {
      const id = this.#ids.size;
      for (const part of sidesOf(pair)) {
        this.#ids.set(part, id);
        this.#pairs.set(part, pair as VersionPair<Resource> | VersionPair<Field>);
      }
    }
    return pairs;
  }
}

function toEntry<T extends Resource | Field>(part: T) {
  const stored = 'column' in part ? part.column : 'table' in part ? part.table : undefined;
  const formerly = 'renamedFrom' in part ? part.renamedFrom : undefined;
  return { part, declared: part.name, name: stored ?? part.name, formerly };
}

/** Lists the sides that exist, the newer one first. */
export function sidesOf<T>({ before, after }: VersionPair<T>): T[] {
  return [after, before].filter((side) => side !== undefined);
}

/** Gives the name in the newer version, or in the older one if the part was removed. */
export function nameOf(pair: VersionPair<{ readonly name: string }>): string {
  return sidesOf(pair)[0]?.name ?? '';
}

export function mapPair<T, Result>(
  { before, after }: VersionPair<T>,
  map: (value: T, side: keyof VersionPair<T>) => Result | undefined,
): VersionPair<Result> {
  return {
    before: before === undefined ? undefined : map(before, 'before'),
    after: after === undefined ? undefined : map(after, 'after'),
  };
}

/** Pairs the entries of two maps by their keys. */
export function pairByKey<T>({
  before,
  after,
}: VersionPair<ReadonlyMap<string, T>>): [string, VersionPair<T>][] {
  const keys = new Set([...(after?.keys() ?? []), ...(before?.keys() ?? [])]);
  return [...keys].map((key) => [key, { before: before?.get(key), after: after?.get(key) }]);
}
