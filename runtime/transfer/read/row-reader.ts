import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { toErrorDetails } from '../../values/cast.js';
import type { Json, Values } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import { CastFailure } from '../../values/types/base.js';
import { type CellReader, jsonCellReader, textCellReader } from '../cells/cell.js';
import type { CellConventions } from '../cells/conventions.js';
import { AMBIGUOUS_DATE } from '../cells/date.js';
import { withMarkers, type MarkerSettings } from '../cells/markers.js';
import { AMBIGUOUS_NUMBER, UNCHECKED_CURRENCY } from '../cells/number.js';
import { fileError } from './file-error.js';
import { inferConventions, type InferredConventions } from './infer-conventions.js';
import { conventionsOf, type FileOptions } from './options.js';
import type { FileColumn, RawRow, FileTable } from './table.js';

export interface ParsedRow {
  readonly raw: RawRow;
  /** The value of each column. It is null for a cell with an error. */
  readonly values: Values;
  readonly errors: readonly ErrorDetail[];
}

interface CellPlan {
  readonly name: string;
  readonly index: number;
  readonly read: CellReader;
  readonly conventions: CellConventions;
  /** The conventions for a workbook's number. */
  readonly withPoint: CellConventions;
  readonly type?: ValueType;
}

interface RowPlan {
  readonly cells: readonly CellPlan[];
  /**
   * A row of nulls that is copied for each row. That is fast, and makes `__proto__` a name like any
   * other.
   */
  readonly blank: Values;
}

const NEEDS_WHOLE_COLUMN = new Set([AMBIGUOUS_NUMBER, AMBIGUOUS_DATE, UNCHECKED_CURRENCY]);
const NO_ERRORS: readonly ErrorDetail[] = Object.freeze([]);

/** Turns the cells of one table into values. */
export class RowReader {
  private plans = new WeakMap<readonly FileColumn[], RowPlan>();
  private inferred?: InferredConventions;
  private readonly stated: CellConventions;
  private readonly markers: MarkerSettings;

  /** Without `casts`, cells are only normalized, and an action casts them later. */
  constructor(
    private readonly table: FileTable,
    options: FileOptions,
    private readonly casts: boolean,
  ) {
    const { header, name } = table;
    const escapes = header?.isExport ? 'all' : 'unpaired';
    this.stated = conventionsOf(options);
    this.markers = {
      nulls: new Set(options.null),
      escapes: options.keepApostrophes || header === undefined ? 'none' : escapes,
      note: (text) => options.onNote?.(`${name}: ${text}`),
    };
  }

  /**
   * Reads a batch of rows. The first ambiguous cell costs one more pass over the file, so a file
   * with none is read once.
   */
  async read(batch: readonly RawRow[]): Promise<ParsedRow[]> {
    const rows: ParsedRow[] = [];
    for (const raw of batch) {
      const row = this.readRow(raw);
      if (row === undefined) {
        this.inferred = await inferConventions(this.table, this.stated);
        for (const [field, { line, message, hint }] of this.inferred.conflicts) {
          throw fileError(`${this.table.name}:${line}`, `${field.name} ${message}`, hint);
        }
        this.plans = new WeakMap();
        return this.read(batch);
      }
      rows.push(row);
    }
    return rows;
  }

  private readRow(raw: RawRow): ParsedRow | undefined {
    if (raw.error !== undefined) return { raw, values: {}, errors: [raw.error] };
    const { cells, blank } = this.planFor(raw.columns);
    const values = { ...blank };
    let errors = NO_ERRORS;
    for (const { name, index, read, conventions, withPoint, type } of cells) {
      const cell = raw.cells[index];
      if (cell === null) continue;
      const input = read(cell, raw.numeric?.[index] ? withPoint : conventions);
      if (input instanceof CastFailure) {
        if (NEEDS_WHOLE_COLUMN.has(input) && this.inferred === undefined) return undefined;
        errors = errors.concat(toErrorDetails(name, input.problems));
      } else if (type === undefined) {
        values[name] = input as Json;
      } else {
        const cast = type.cast(input);
        if (cast.ok) values[name] = cast.value;
        else errors = errors.concat(toErrorDetails(name, cast.problems));
      }
    }
    return { raw, values, errors };
  }

  private planFor(columns: readonly FileColumn[]): RowPlan {
    let plan = this.plans.get(columns);
    if (plan === undefined) {
      const readerFor = this.table.header === undefined ? jsonCellReader : textCellReader;
      plan = {
        cells: columns.map((column) => {
          const { field, index } = column;
          const conventions = this.inferred?.of(field) ?? this.stated;
          return {
            name: field.name,
            index,
            read: withMarkers(readerFor(field), column, this.markers),
            conventions,
            withPoint: { ...conventions, decimal: 'point' },
            type: this.casts ? field.type : undefined,
          };
        }),
        blank: Object.fromEntries(columns.map(({ field }) => [field.name, null])),
      };
      this.plans.set(columns, plan);
    }
    return plan;
  }
}
