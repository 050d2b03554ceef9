import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { ValueType } from '../../values/type.js';

/** A field that a file's column can fill. */
export interface ImportField {
  readonly name: string;
  /** The field's type. Without one, cells are taken as they stand. */
  readonly type?: ValueType;
  /** Another heading that a file may use for the field. */
  readonly alias?: string;
  /** For a field with no type, whether a cell that starts with `[` or `{` is parsed as JSON. */
  readonly structured?: boolean;
}

/** A column of a file, matched with its field. */
export interface FileColumn {
  /** The heading as it is written in the file. */
  readonly heading: string;
  readonly field: ImportField;
  /** The column's position among the cells of a row. */
  readonly index: number;
}

/** A row whose cells are not yet converted. */
export interface RawRow {
  readonly line: number;
  /** The row's text as it stands in the file. */
  readonly text: string;
  /** The row's columns. All rows with the same columns share one array. */
  readonly columns: readonly FileColumn[];
  readonly cells: readonly unknown[];
  /** Which cells are a workbook's numbers. Their text has a decimal point, whatever the other cells have. */
  readonly numeric?: readonly boolean[];
  /** Why the row cannot be read at all. */
  readonly error?: ErrorDetail;
}

/** The rows of a file of any format. */
export interface FileTable {
  /** The name by which messages refer to the file. */
  readonly name: string;
  /** The header. JSON has none. In a table that has one, all cells are text. */
  readonly header?: {
    readonly line: number;
    readonly text: string;
    /** The delimiter, and the space after it if the file has one. */
    readonly separator: string;
    readonly columns: readonly FileColumn[];
    readonly titles: number;
    /** Whether it is the very header that an export of the resource has. */
    readonly isExport: boolean;
  };
  batches(onBytes?: (count: number) => void): AsyncGenerator<RawRow[]>;
}
