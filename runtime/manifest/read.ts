import { readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { messageOf } from '../errors/ashlar-error.js';
import { decodeManifestFile } from './decode.js';
import { findManifestFiles, isInside } from './discover.js';
import { childNode, findNode, type Node } from './node.js';
import { parseFile } from './parse.js';
import { Problems } from './problems.js';
import { SourceFile } from './source-file.js';

const MAX_FILE_BYTES = 5 * 1024 * 1024;

/** The files that were parsed with no error, by name. A reload parses only those that changed. */
export type ParsedFiles = Map<string, { readonly text: string; readonly nodes: readonly Node[] }>;

/**
 * Reads every manifest of the app. It reads synchronously, so that an editor's save is unlikely to
 * fall between two files.
 */
export function readManifests(directory: string, parsed: ParsedFiles, problems: Problems): Node[] {
  if (!isFolder(directory)) {
    const hint =
      'an app is a folder of manifests: name it with --app, or make one with "ashlar init"';
    refuse(problems, directory, 'unreadable', `there is no folder "${directory}"`, hint);
    return [];
  }
  const earlier = new Map(parsed);
  parsed.clear();
  const unreadableFolders: [string, unknown][] = [];
  const paths = findManifestFiles(directory, (...failure) => unreadableFolders.push(failure));

  // The folder of static files holds no manifests, and only the app manifest says which it is. Files
  // are read from the top down, so that this is usually known before that folder is reached.
  let staticFolder: string | undefined;
  const isStatic = (path: string) =>
    staticFolder !== undefined && isInside(staticFolder, resolve(directory, path));
  const files = new Map<string, { nodes: readonly Node[]; found: Problems }>();
  for (const path of paths.toSorted((a, b) => a.split(sep).length - b.split(sep).length)) {
    if (isStatic(path)) continue;
    const found = new Problems();
    const nodes = readFile(join(directory, path), earlier, parsed, found);
    files.set(path, { nodes, found });
    staticFolder ??= staticFolderOf(nodes);
  }
  for (const [path, error] of unreadableFolders)
    if (!isStatic(path)) unreadable(problems, join(directory, path), error);
  const nodes = paths.flatMap((path) => {
    const file = isStatic(path) ? undefined : files.get(path);
    for (const diagnostic of file?.found.diagnostics ?? []) problems.add(diagnostic);
    return file?.nodes ?? [];
  });
  if (nodes.length === 0 && problems.errorCount === 0) {
    const hint = 'manifests are .yaml, .yml or .json files; "ashlar init" makes a first one';
    refuse(problems, directory, 'no_manifests', 'this folder has no manifests', hint);
  }
  return nodes;
}

function refuse(
  problems: Problems,
  file: string,
  code: string,
  message: string,
  hint?: string,
): void {
  problems.add({ severity: 'error', code, message, hint, file, line: 1, column: 1 });
}

function unreadable(problems: Problems, file: string, error: unknown): void {
  refuse(problems, file, 'unreadable', `this cannot be read: ${messageOf(error)}`);
}

/** Returns the folder that `http.static` names, unless it contains the app, which is refused later. */
function staticFolderOf(nodes: readonly Node[]): string | undefined {
  const app = nodes.find((node) => childNode(node, 'kind')?.value === 'app');
  const dir = app && findNode(app, ['http', 'static', 'dir'])?.value;
  if (app === undefined || typeof dir !== 'string') return undefined;
  const folder = resolve(dirname(app.origin.file.path), dir);
  return isInside(folder, app.origin.file.path) ? undefined : folder;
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
  try {
    if (statSync(name).size <= MAX_FILE_BYTES)
      return parseIfChanged(name, earlier, parsed, problems);
    const hint = 'if it is data, move it to data/ or start its name with "_"';
    refuse(problems, name, 'limit_exceeded', 'a manifest file may have 5 MB at most', hint);
  } catch (error) {
    unreadable(problems, name, error);
  }
  return [];
}

function parseIfChanged(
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
