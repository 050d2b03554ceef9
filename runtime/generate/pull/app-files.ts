import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAllDocuments } from 'yaml';
import { findManifestFiles } from '../../manifest/discover.js';
import { isObject, type Json, type JsonObject } from '../../values/json.js';
import { pluralOf } from './names.js';

/** The first line of every pulled fragment. No file is replaced unless it starts with this line. */
export const BANNER = '# Written by `ashlar pull`, which writes it anew each time: do not edit.';

export const FRAGMENT_PREFIX = 'pulled_';

/** A table that an earlier pull wrote a fragment for. */
export interface EarlierPull {
  /** The NAME of `pulled/NAME.yaml`. */
  readonly name: string;
  readonly table: string;
  /** The resource that uses the fragment. The user may have renamed it. */
  readonly resource?: string;
}

/** What a pull has to know of the manifests that are there already. */
export interface AppFiles {
  /** The earlier pulls from this source. */
  readonly pulled: readonly EarlierPull[];
  /** The names and plurals that belong to other resources, and their tables in this source. */
  readonly names: readonly string[];
  readonly plurals: readonly string[];
  readonly tables: readonly string[];
}

/**
 * Reads the app's manifests as plain YAML. They are not loaded, because a pull must also work on an
 * app that does not load until the pull has brought it a new column.
 */
export function readAppFiles(directory: string, source: string): AppFiles {
  const files = findManifestFiles(directory, () => undefined).map((file) =>
    readFileSync(join(directory, file), 'utf8'),
  );
  const resources = files.flatMap(manifestsIn).filter(({ kind }) => kind === 'resource');
  const fragments = files.filter((text) => text.startsWith(BANNER)).flatMap(manifestsIn);
  const isHere = (manifest: JsonObject) => (manifest.source ?? 'main') === source;
  const usersOf = ({ name }: JsonObject) =>
    resources.filter(({ use }) => [use].flat().includes(name));
  const shortName = ({ name }: JsonObject) => textOf(name).slice(FRAGMENT_PREFIX.length);

  const here = fragments.filter(isHere);
  const [pulledHere, pulledAnywhere] = [here.flatMap(usersOf), fragments.flatMap(usersOf)];
  const others = resources.filter((resource) => !pulledHere.includes(resource));
  return {
    pulled: here.map((fragment) => ({
      name: shortName(fragment),
      table: textOf(fragment.table),
      resource: usersOf(fragment).map(({ name }) => textOf(name))[0],
    })),
    names: [...resources.map(({ name }) => textOf(name)), ...fragments.map(shortName)],
    plurals: others.map(({ name, plural }) => textOf(plural) || pluralOf(textOf(name))),
    tables: others
      .filter((resource) => isHere(resource) && !pulledAnywhere.includes(resource))
      .map(({ name, table }) => textOf(table ?? name)),
  };
}

/** A document with a syntax error is skipped. The check after the pull reports it. */
function manifestsIn(text: string): JsonObject[] {
  return parseAllDocuments(text, { logLevel: 'silent' })
    .filter(({ errors }) => errors.length === 0)
    .flatMap((document) => document.toJS() as Json)
    .filter(isObject);
}

function textOf(value: Json | undefined): string {
  return typeof value === 'string' ? value : '';
}
