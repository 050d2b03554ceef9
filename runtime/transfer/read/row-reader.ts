import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { toErrorDetails } from '../../values/details.js';
import type { Json, Values } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import { Refusal } from '../../values/types/base.js';
import { type CellReader, jsonCellReader, textCellReader } from '../cells/cell.js';
import type { Conventions } from '../cells/conventions.js';
import { AMBIGUOUS_DATE } from '../cells/date.js';
import { AMBIGUOUS_NUMBER } from '../cells/number.js';
import { survey } from './survey.js';
import type { Column, Field, RawRow, Table } from './table.js';

export interface Row {
  readonly raw: RawRow;
  /** The value of each column. It is null for a cell with an error. */
  readonly values: Values;
  readonly errors: readonly ErrorDetail[];
}

interface CellPlan {
  readonly name: string;
  readonly index: number;
  readonly read: CellReader;
  readonly conventions: Conventions;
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
  private plans = new WeakMap<readonly Column[], RowPlan>();
  private surveyed?: (field: Field) => Conventions;

  /** Without `casts`, cells are only normalized, and an action casts them later. */
  constructor(
    private readonly table: Table,
    private readonly stated: Conventions,
    private readonly casts: boolean,
  ) {}

  /**
   * Reads a batch of rows. The first ambiguous cell costs one more pass over the file, so a file
   * with none is read once.
   */
  async read(batch: readonly RawRow[]): Promise<Row[]> {
    const rows: Row[] = [];
    for (const raw of batch) {
      const row = this.readRow(raw);
      if (row === undefined) {
        this.surveyed = await survey(this.table, this.stated);
        this.plans = new WeakMap();
        return this.read(batch);
      }
      rows.push(row);
    }
    return rows;
  }

  private readRow(raw: RawRow): Row | undefined {
    if (raw.fault !== undefined) return { raw, values: {}, errors: [raw.fault] };
    const { cells, blank } = this.planFor(raw.columns);
    const values = { ...blank };
    let errors = NO_ERRORS;
    for (const { name, index, read, conventions, type } of cells) {
      const cell = raw.cells[index];
      if (cell === null) continue;
      const input = read(cell, conventions);
      if (input instanceof Refusal) {
        const isAmbiguous = input === AMBIGUOUS_NUMBER || input === AMBIGUOUS_DATE;
        if (isAmbiguous && this.surveyed === undefined) return undefined;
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

  private planFor(columns: readonly Column[]): RowPlan {
    let plan = this.plans.get(columns);
    if (plan === undefined) {
      const readerFor = this.table.header === undefined ? jsonCellReader : textCellReader;
      plan = {
        cells: columns.map(({ field, index }) => ({
          name: field.name,
          index,
          read: readerFor(field),
          conventions: this.surveyed?.(field) ?? this.stated,
          type: this.casts ? field.type : undefined,
        })),
        blank: Object.fromEntries(columns.map(({ field }) => [field.name, null])),
      };
      this.plans.set(columns, plan);
    }
    return plan;
  }
}
