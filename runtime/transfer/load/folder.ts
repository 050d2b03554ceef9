import { readdir } from 'node:fs/promises';
import { join, parse } from 'node:path';
import { didYouMean } from '../../errors/suggest.js';
import type { Model } from '../../model/model.js';
import type { Resource } from '../../model/resource.js';
import type { NamedFile } from '../read/bytes.js';
import { inaccessible } from '../read/file-error.js';
import { normalizeName } from '../read/headings.js';
import { isDataFile, withoutGz } from '../read/open.js';
import { parentsOf } from './references.js';

export interface ResourceFile extends NamedFile {
  readonly resource: Resource;
}

/** Lists the data files in the folder that are named after a resource or its plural. */
export async function listFolder(
  model: Model,
  folder: string,
  note?: (text: string) => void,
): Promise<ResourceFile[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    throw inaccessible(folder, error);
  });
  const stored = [...model.resources.values()].filter(({ table }) => table !== undefined);
  // Editors' lock and backup files start with these characters.
  const dataFiles = names.filter((name) => isDataFile(name) && !/^[._~]/.test(name));
  return dataFiles.sort().flatMap((name) => {
    const [path, stem] = [join(folder, name), parse(withoutGz(name)).name];
    const resource =
      stored.find((each) => each.name === stem) ??
      stored.find((each) => normalizeName(each.name) === normalizeName(stem)) ??
      stored.find((each) => normalizeName(each.plural) === normalizeName(stem));
    if (resource !== undefined) return [{ resource, path, name: path }];
    const hint = didYouMean(stem, model.resources.keys());
    note?.(`${path} is left out, as it is named after no resource${hint ? `; ${hint}` : ''}`);
    return [];
  });
}

/**
 * Groups the files so that parents come before their children. Resources that refer to each other
 * share a group.
 */
export function parentsFirst<T extends { readonly resource: Resource }>(
  files: readonly T[],
): T[][] {
  const present = new Set(files.map(({ resource }) => resource));
  const ranked = files
    .map((file) => ({ file, ancestors: ancestorsOf(file.resource, present) }))
    // A child has all its parent's ancestors and one more, unless they are in a cycle.
    .sort((a, b) => a.ancestors.size - b.ancestors.size);
  const groups: { ancestors: Set<Resource>; files: T[] }[] = [];
  for (const { file, ancestors } of ranked) {
    const group = groups.find(
      (each) => each.ancestors.size === ancestors.size && each.ancestors.has(file.resource),
    );
    if (group) group.files.push(file);
    else groups.push({ ancestors, files: [file] });
  }
  return groups.map((group) => group.files);
}

/** Returns the resource and its ancestors among those that are imported. */
function ancestorsOf(resource: Resource, present: ReadonlySet<Resource>): Set<Resource> {
  const ancestors = new Set([resource]);
  for (const each of ancestors) {
    for (const { target } of parentsOf(each)) if (present.has(target)) ancestors.add(target);
  }
  return ancestors;
}
