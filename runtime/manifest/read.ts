import { readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf } from '../errors/ashlar-error.js';
import { decodeManifestFile } from './decode.js';
import { findManifestFiles } from './discover.js';
import type { Node } from './node.js';
import { parseFile } from './parse.js';
import type { Problems } from './problems.js';
import { SourceFile } from './source-file.js';

const MAX_FILE_BYTES = 5 * 1024 * 1024;

/** The files that were parsed with no error, by name. A reload parses only those that changed. */
export type ParsedFiles = Map<string, { readonly text: string; readonly nodes: readonly Node[] }>;

/**
 * Reads every manifest of the app. It reads synchronously, so that an editor's save is unlikely to
 * fall between two files.
 */
export function readManifests(directory: string, parsed: ParsedFiles, problems: Problems): Node[] {
  const refuse = (file: string, code: string, message: string, hint?: string) =>
    problems.add({ severity: 'error', code, message, hint, file, line: 1, column: 1 });
  const unreadable = (path: string, error: unknown) =>
    refuse(join(directory, path), 'unreadable', `this cannot be read: ${messageOf(error)}`);

  if (!isFolder(directory)) {
    const hint =
      'an app is a folder of manifests: name it with --app, or make one with "ashlar init"';
    refuse(directory, 'unreadable', `there is no folder "${directory}"`, hint);
    return [];
  }
  const earlier = new Map(parsed);
  parsed.clear();
  const nodes = findManifestFiles(directory, unreadable).flatMap((path) => {
    const name = join(directory, path);
    try {
      if (statSync(name).size <= MAX_FILE_BYTES) return readFile(name, earlier, parsed, problems);
      const hint = 'if it is data, move it to data/ or start its name with "_"';
      refuse(name, 'limit_exceeded', 'a manifest file may have 5 MB at most', hint);
    } catch (error) {
      unreadable(path, error);
    }
    return [];
  });
  if (nodes.length === 0 && problems.errorCount === 0) {
    const hint = 'manifests are .yaml, .yml or .json files; "ashlar init" makes a first one';
    refuse(directory, 'no_manifests', 'this folder has no manifests', hint);
  }
  return nodes;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function readFile(
  name: string,
  earlier: ParsedFiles,
  parsed: ParsedFiles,
  problems: Problems,
): readonly Node[] {
  const { text, faultAt } = decodeManifestFile(readFileSync(name));
  const file = new SourceFile(name, resolve(name), text);
  if (faultAt !== undefined) {
    const node = { value: null, origin: { file, start: faultAt, end: faultAt + 1 } };
    problems.error(node, 'encoding', 'this is neither UTF-8 nor UTF-16', 'save the file as UTF-8');
    return [];
  }
  const errorsBefore = problems.errorCount;
  const known = earlier.get(name);
  const entry = known?.text === text ? known : { text, nodes: parseFile(file, problems) };
  if (problems.errorCount === errorsBefore) parsed.set(name, entry);
  return entry.nodes;
}
