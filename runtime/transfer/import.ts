import { stat } from 'node:fs/promises';
import type { Scope } from '../actions/scope.js';
import { transact } from '../data/transactions.js';
import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import { listFolder, parentsFirst, type ResourceFile } from './load/folder.js';
import { loadGroup, type OnProgress } from './load/group.js';
import { openImportFile, type ImportFileOptions } from './load/open-file.js';
import { Rejections, type RejectionOptions } from './load/rejections.js';
import type { ImportFile } from './load/types.js';

export interface ImportOptions extends ImportFileOptions, RejectionOptions {
  readonly onProgress?: OnProgress;
  /** Called after the commit, with the errors of the first few skipped rows. */
  readonly onSkipped?: (errors: readonly ErrorDetail[]) => void;
}

export interface ImportSummary {
  readonly resource: string;
  readonly file: string;
  readonly count: number;
  readonly skipped: number;
}

/** Imports one file in one transaction. */
export async function importFile(
  scope: Scope,
  file: ResourceFile,
  options: ImportOptions = {},
): Promise<ImportSummary[]> {
  await refuseOverwritingInput(file.path, options.rejects);
  return importAll(scope, [file], new Rejections(options, false), options);
}

/** Loads each file that is named after a resource, parents first, in one transaction. */
export async function importFolder(
  scope: Scope,
  folder: string,
  options: ImportOptions = {},
): Promise<ImportSummary[]> {
  await refuseOverwritingInput(folder, options.rejects);
  const files = await listFolder(scope.model, folder, options.onNote);
  return importAll(scope, files, new Rejections(options, true), options);
}

async function importAll(
  outer: Scope,
  files: readonly ResourceFile[],
  rejections: Rejections,
  options: ImportOptions,
): Promise<ImportSummary[]> {
  async function load(scope: Scope): Promise<ImportFile[]> {
    // All files are opened first, so that a bad header in the last is reported before the others
    // are stored.
    const sources: ImportFile[] = [];
    for (const file of files)
      sources.push(await openImportFile(scope, file, rejections.reject, options));
    for (const source of sources) await rejections.begin(source);

    const groups = parentsFirst(sources);
    for (const group of groups) {
      await loadGroup(scope, group, rejections, options.onProgress);
      if (rejections.failed) throw rejections.failure();
    }
    return groups.flat();
  }

  const sources = await transact(outer, undefined, load).finally(() => rejections.close());
  options.onSkipped?.(rejections.reported);
  // An empty file is not an error, since that is how an empty table is exported.
  for (const { name, rows } of sources) if (rows === 0) options.onNote?.(`${name} has no rows`);
  return sources.map(({ resource, name, rows, skipped }) => ({
    resource: resource.name,
    file: name,
    count: rows - skipped,
    skipped,
  }));
}

/**
 * Throws if the rejects path is the file being imported, under any name or link. Writing the
 * rejects would erase the input.
 */
async function refuseOverwritingInput(path: string, rejects: string | undefined): Promise<void> {
  if (rejects === undefined) return;
  const [read, written] = await Promise.all(
    [path, rejects].map((each) => stat(each, { bigint: true }).catch(() => undefined)),
  );
  if (read === undefined || read.ino !== written?.ino || read.dev !== written.dev) return;
  const message = `--rejects would overwrite ${path}, which is being imported.`;
  throw new AshlarError({ code: 'bad_request', message });
}
