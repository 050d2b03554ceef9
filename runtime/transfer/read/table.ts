import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { ValueType } from '../../values/type.js';

/** What a column may be for. */
export interface Field {
  readonly name: string;
  /** Absent where the cells are taken as they stand. */
  readonly type?: ValueType;
  /** Another name under which a file may have it. */
  readonly alias?: string;
  /** With no type: a cell that starts with `[` or `{` is JSON. */
  readonly structured?: boolean;
}

export interface Column {
  /** As the file spells it. */
  readonly heading: string;
  readonly field: Field;
  /** Among the cells of a row. */
  readonly index: number;
}

/** A row before its cells are read. */
export interface RawRow {
  readonly line: number;
  /** As it stands in the file. */
  readonly text: string;
  /** One object for all rows with the same columns. */
  readonly columns: readonly Column[];
  readonly cells: readonly unknown[];
  /** Why it cannot be read at all. */
  readonly fault?: ErrorDetail;
}

/** The rows of a file of any format. */
export interface Table {
  /** Of CSV and TSV, in which all cells are text. */
  readonly header?: {
    readonly line: number;
    readonly text: string;
    /** The delimiter, and the space after it if the file has one. */
    readonly separator: string;
    readonly columns: readonly Column[];
    readonly titles: number;
  };
  batches(onBytes?: (count: number) => void): AsyncGenerator<RawRow[]>;
}
