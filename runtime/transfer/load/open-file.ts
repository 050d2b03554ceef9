import { findAction } from '../../actions/find.js';
import type { Scope } from '../../actions/scope.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Resource } from '../../model/resource.js';
import { counted } from '../../values/types/base.js';
import { HeadingMatcher } from '../read/headings.js';
import { openTable } from '../read/open.js';
import type { FileOptions } from '../read/options.js';
import { RowReader } from '../read/row-reader.js';
import { ActionWriter } from './action-writer.js';
import type { ResourceFile } from './folder.js';
import type { RejectRow, ImportFile, ImportWriter } from './types.js';
import { TableWriter } from './table-writer.js';
import { namedTarget } from './upsert.js';

export interface ImportFileOptions extends FileOptions {
  /** The create action that each row is input to. */
  readonly action?: string;
  /**
   * Updates the rows that already exist. They are found by this identity or, with `true`, by
   * whichever the file has.
   */
  readonly upsert?: string | true;
  readonly ignoreUnknown?: boolean;
}

export function requireTable({ name, table }: Resource): void {
  if (table !== undefined) return;
  throw new AshlarError({ code: 'bad_request', message: `${name} has no table, and so no rows.` });
}

/**
 * Selects the writer. Only the system may bypass actions, so an actor's rows go through the primary
 * create.
 */
function writerFor(
  scope: Scope,
  resource: Resource,
  reject: RejectRow,
  options: ImportFileOptions,
): ImportWriter {
  const { action, upsert } = options;
  requireTable(resource);
  if (typeof upsert === 'string') namedTarget(resource, upsert);
  if (scope.system && action === undefined) return new TableWriter(scope, resource, reject, upsert);
  const create = findAction(scope, resource, 'create', action);
  return new ActionWriter(scope, resource, reject, create, upsert);
}

export async function openImportFile(
  scope: Scope,
  file: ResourceFile,
  reject: RejectRow,
  options: ImportFileOptions,
): Promise<ImportFile> {
  const writer = writerFor(scope, file.resource, reject, options);
  const { attributes } = file.resource;
  const headings = new HeadingMatcher(writer.fields, options.ignoreUnknown ? 'ignore' : 'refuse', {
    map: options.map,
    exported: [attributes, attributes.filter((each) => !each.private)].map((shown) =>
      shown.map(({ name }) => name),
    ),
    note: (text) => options.onNote?.(`${file.name}: ${text}`),
  });
  const table = await openTable(file, headings, options);
  const { header } = table;

  const present = new Set(header?.columns.map(({ field }) => field.name));
  const absent = writer.required.filter((name) => !present.has(name));
  if (header && absent.length > 0) {
    const message = `the header lacks what ${file.resource.name} requires: ${absent.join(', ')}`;
    throw new AshlarError({ code: 'required', message: `${file.name}:${header.line}: ${message}` });
  }

  if (header && header.titles > 0) {
    const titles = counted(header.titles, 'row');
    options.onNote?.(`${file.name}: left out ${titles} above the header on line ${header.line}`);
  }
  const reader = new RowReader(table, options, writer.takesCastValues);
  return { ...file, table, reader, writer, rows: 0, skipped: 0 };
}
