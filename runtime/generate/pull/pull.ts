import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { FoundTable } from '../../data/sql/existing/found-table.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { writeGenerated, writeNew } from '../write.js';
import { BANNER, FRAGMENT_PREFIX, readAppFiles, type AppFiles } from './app-files.js';
import { fragmentText, resourceText } from './manifests.js';
import { exactNamesFirst, NameSet, pluralOf, toSnakeCase } from './names.js';
import { addRelationships } from './relationships.js';
import { pullTable, type PulledTable } from './tables.js';

export interface PullOptions {
  /** The folder of the app. */
  readonly directory: string;
  readonly source: string;
  /** The tables to add to those that were pulled before. By default, all. */
  readonly tables?: readonly string[];
}

export interface PullReport {
  readonly tables: number;
  readonly files: readonly { readonly change: 'created' | 'updated'; readonly path: string }[];
  readonly warnings: readonly string[];
}

/** Writes a fragment for each table, and a resource for each fragment that none uses yet. */
export function writePulled(found: readonly FoundTable[], options: PullOptions): PullReport {
  const { directory, source } = options;
  const app = readAppFiles(directory, source);
  const tables = nameTables(chooseTables(found, app, options.tables), app);
  addRelationships(tables);

  const fragmentPath = ({ name }: PulledTable) => join(directory, 'pulled', `${name}.yaml`);
  // This is checked for all before any is written, so that a refusal changes nothing.
  tables.map(fragmentPath).forEach(refuseUsersFile);
  const files = tables.flatMap((table) => {
    const path = fragmentPath(table);
    const change = existsSync(path) ? 'updated' : 'created';
    const isChanged = writeGenerated(path, fragmentText(table, source));
    const isUsed = app.pulled.some(({ name, resource }) => name === table.name && resource);
    const own = isUsed ? undefined : resourcePath(directory, table);
    return [
      ...(isChanged ? [{ change, path } as const] : []),
      ...(own && writeNew(own, resourceText(table))
        ? [{ change: 'created', path: own } as const]
        : []),
    ];
  });
  const gone = app.pulled
    .filter(({ table }) => !found.some(({ name }) => name === table))
    .map(
      ({ name, table }) =>
        `${table}: the table is gone; remove pulled/${name}.yaml and the resource that uses it`,
    );
  return { tables: tables.length, files, warnings: [...tables.flatMap(warningsOf), ...gone] };
}

/** Earlier pulls are always repeated, so that relationships between old and new tables are whole. */
function chooseTables(
  found: readonly FoundTable[],
  app: AppFiles,
  wanted: readonly string[] | undefined,
): FoundTable[] {
  const named = wanted?.map((name) => findTable(found, name));
  const taken = new Set(app.tables.map((name) => name.toLowerCase()));
  const isTaken = ({ name }: FoundTable) => taken.has(name.toLowerCase());
  const clash = named?.find(isTaken);
  if (clash) {
    const message = `A resource of the app has the table ${JSON.stringify(clash.name)} already.`;
    throw new AshlarError({ code: 'invalid', message });
  }
  const pulled = new Set(app.pulled.map(({ table }) => table));
  return found
    .filter((table) => pulled.has(table.name) || (named?.includes(table) ?? !isTaken(table)))
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}

function findTable(found: readonly FoundTable[], wanted: string): FoundTable {
  const table =
    found.find(({ name }) => name === wanted) ??
    found.find(({ name }) => toSnakeCase(name, 'table') === wanted.toLowerCase());
  if (table !== undefined) return table;
  const message = `The database has no table or view ${JSON.stringify(wanted)}.`;
  const hint = hintAmong(
    wanted,
    found.map(({ name }) => name),
  );
  throw new AshlarError({ code: 'not_found', message, hint });
}

/** A table keeps the name that an earlier pull gave it, whatever tables have come since. */
function nameTables(found: readonly FoundTable[], app: AppFiles): PulledTable[] {
  const earlier = new Map(app.pulled.map((pull) => [pull.table, pull]));
  const names = new NameSet(app.names);
  const plurals = new NameSet(app.plurals);
  const isNew = ({ name }: FoundTable) => Number(!earlier.has(name));
  return exactNamesFirst(found)
    .sort((a, b) => isNew(a) - isNew(b))
    .map((table) => {
      const before = earlier.get(table.name);
      const name = before?.name ?? names.claim(toSnakeCase(table.name, 'table'));
      const resource = before?.resource ?? name;
      const claimed = plurals.claim(pluralOf(resource));
      const plural = claimed === pluralOf(resource) ? undefined : claimed;
      return pullTable(table, { name, resource, plural, isUsed: before?.resource !== undefined });
    });
}

function refuseUsersFile(path: string): void {
  if (!existsSync(path) || readFileSync(path, 'utf8').startsWith(BANNER)) return;
  const message = `${path} was not written by a pull, and would be lost. Nothing was changed.`;
  throw new AshlarError({ code: 'invalid', message, hint: 'move it out of that folder' });
}

/** Another manifest may have the usual file already, as `app.yaml` does for a table called `app`. */
function resourcePath(directory: string, { name }: PulledTable): string {
  const usual = join(directory, `${name}.yaml`);
  const isOther =
    existsSync(usual) && !readFileSync(usual, 'utf8').includes(FRAGMENT_PREFIX + name);
  return isOther ? join(directory, `${name}.resource.yaml`) : usual;
}

function warningsOf({ found, name, isServed, notes }: PulledTable): string[] {
  const keyless = `it has no key, and is not served until you name one in ${name}.yaml`;
  return [...notes, ...(isServed ? [] : [keyless])].map((note) => `${found.name}: ${note}`);
}
