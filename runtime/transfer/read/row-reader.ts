import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { toErrorDetails } from '../../values/cast.js';
import type { Json, Values } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import { CastFailure } from '../../values/types/base.js';
import { type CellReader, jsonCellReader, textCellReader } from '../cells/cell.js';
import type { CellConventions } from '../cells/conventions.js';
import { AMBIGUOUS_DATE } from '../cells/date.js';
import { AMBIGUOUS_NUMBER } from '../cells/number.js';
import { inferConventions } from './infer-conventions.js';
import type { FileColumn, ImportField, RawRow, FileTable } from './table.js';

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

const NO_ERRORS: readonly ErrorDetail[] = Object.freeze([]);

/** Turns the cells of one table into values. */
export class RowReader {
  private plans = new WeakMap<readonly FileColumn[], RowPlan>();
  private inferred?: (field: ImportField) => CellConventions;

  /** Without `casts`, cells are only normalized, and an action casts them later. */
  constructor(
    private readonly table: FileTable,
    private readonly stated: CellConventions,
    private readonly casts: boolean,
  ) {}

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
    for (const { name, index, read, conventions, type } of cells) {
      const cell = raw.cells[index];
      if (cell === null) continue;
      const input = read(cell, conventions);
      if (input instanceof CastFailure) {
        const isAmbiguous = input === AMBIGUOUS_NUMBER || input === AMBIGUOUS_DATE;
        if (isAmbiguous && this.inferred === undefined) return undefined;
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
        cells: columns.map(({ field, index }) => ({
          name: field.name,
          index,
          read: readerFor(field),
          conventions: this.inferred?.(field) ?? this.stated,
          type: this.casts ? field.type : undefined,
        })),
        blank: Object.fromEntries(columns.map(({ field }) => [field.name, null])),
      };
      this.plans.set(columns, plan);
    }
    return plan;
  }
}
