import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import type { RowReader } from '../read/row-reader.js';
import type { Field, RawRow, Table } from '../read/table.js';

/** One file of an import, open, with the count of what has become of its rows. */
export interface Source {
  readonly name: string;
  readonly path: string;
  readonly resource: Resource;
  readonly table: Table;
  readonly reader: RowReader;
  readonly writer: Writer;
  rows: number;
  skipped: number;
}

/** A row on its way into the database. */
export interface Item {
  readonly source: Source;
  readonly raw: RawRow;
  readonly values: Values;
  rejected?: boolean;
}

export type Reject = (item: Item, errors: readonly ErrorDetail[]) => void;

/** Stores the rows of one resource: straight into its table, or through an action. */
export interface Writer {
  /** What a file may have columns for. */
  readonly fields: readonly Field[];
  /** Of those, the ones that it must have. */
  readonly required: readonly string[];
  /** Whether it takes values that are cast already. */
  readonly casts: boolean;
  /** Stores the items in order, but for those that it rejects. */
  write(items: readonly Item[]): Promise<void>;
  finish?(): Promise<void>;
}
