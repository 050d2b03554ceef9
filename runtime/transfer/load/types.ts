import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { RowReader } from '../read/row-reader.js';
import type { ImportField, RawRow, FileTable } from '../read/table.js';

/** An open file of an import, with the counts of its rows so far. */
export interface ImportFile {
  readonly name: string;
  readonly path: string;
  readonly resource: Resource;
  readonly table: FileTable;
  readonly reader: RowReader;
  readonly writer: ImportWriter;
  rows: number;
  skipped: number;
}

/** A row of an import that has been read and is yet to be stored. */
export interface ImportRow {
  readonly source: ImportFile;
  readonly raw: RawRow;
  readonly values: Values;
  rejected?: boolean;
}

export type RejectRow = (item: ImportRow, errors: readonly ErrorDetail[]) => void;

/** Stores the imported rows of one resource, either directly or through an action. */
export interface ImportWriter {
  /** The fields that a file may have columns for. */
  readonly fields: readonly ImportField[];
  /** The fields that a file must have columns for. */
  readonly required: readonly string[];
  /** Whether the writer takes values that are already cast. */
  readonly takesCastValues: boolean;
  /** Stores the rows in order, except for those that it rejects. */
  write(items: readonly ImportRow[]): Promise<void>;
  finish?(): Promise<void>;
}
