import { v7 as uuidV7 } from 'uuid';
import { defined } from '../../../errors/invariant.js';
import { raw } from '../../../expression/sql/fragment.js';
import type { Expr } from '../../../expression/tree.js';
import { isList, type Json, type Values } from '../../../values/json.js';
import type { ValueReader } from '../../reader.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { SqlRow } from '../executor.js';
import { expressionReader } from '../query/readers.js';
import { FromClause } from '../query/row-source.js';
import { SelectList } from '../query/select-list.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import { convertValue } from './convert-value.js';
import { castOrUndefined, oldColumn, type ColumnFill } from './fill.js';
import { completeMembers } from './members.js';
import { MIGRATION_VIEW, NewValuePlanner, NoSqlForm, type StoredRow } from './new-value-sql.js';
import { keyColumns, RowPages, type RowSelect } from './rows.js';
import { toType } from './stored-type.js';
import type { ColumnSchema } from './table-schema.js';

/** A stored row as it would be after the migration. */
export interface ProjectedRow {
  /** The values of its present key. */
  readonly key: readonly Json[];
  /**
   * The new values, by the columns' new names. One that could not be converted or filled is absent.
   */
  readonly values: ReadonlyMap<string, Json>;
}

/** Why the values of a column cannot be computed on this database. */
export interface FillFault {
  readonly message: string;
  readonly hint?: string;
}

/** A fetched row, with the new values that have been worked out for it so far. */
interface RowState {
  readonly row: SqlRow;
  /** The row's position, counted from 1. */
  readonly position: number;
  readonly values: Map<ColumnComparison, Json | undefined>;
}

/** Gives undefined if the value cannot be computed, or does not fit. */
type Compute = (state: RowState) => Json | undefined;

/**
 * Works out the new values of some columns in memory, from the stored rows. Checks and the migration
 * itself both use it, so that they cannot disagree.
 */
export class RowProjection {
  readonly row: StoredRow;
  readonly faults = new Map<ColumnComparison, FillFault>();
  readonly #planner: NewValuePlanner;
  readonly #asked: readonly ColumnComparison[];
  readonly #block: FromClause;
  readonly #columns: SelectList;
  readonly #key: readonly ValueReader[];
  readonly #computes = new Map<ColumnComparison, Compute>();
  #position = 0;

  constructor(
    planner: NewValuePlanner,
    table: TableComparison,
    asked: readonly ColumnComparison[],
  ) {
    this.row = planner.rowOf(table);
    this.#planner = planner;
    this.#asked = asked;
    this.#block = new FromClause(raw(this.row.qualifier));
    this.#columns = new SelectList(planner);
    this.#key = keyColumns(table.stored).map((column) => this.storedReader(column));
    for (const column of asked) this.#computeOf(column);
  }

  /** What has to be selected. It grows with each call of `storedReader`. */
  get select(): RowSelect {
    return { columns: this.#columns.list, from: this.#block.toSql() };
  }

  storedReader(column: ColumnSchema): ValueReader {
    return this.#columns.value(this.#planner.stored(this.row, column), toType(column.type));
  }

  keyOf(row: SqlRow): Json[] {
    return this.#key.map((read) => read(row, this.#planner.bindings));
  }

  /** Gives the new value of each column that was asked for, or undefined where there is none. */
  valuesOf(row: SqlRow): (Json | undefined)[] {
    const state: RowState = { row, position: ++this.#position, values: new Map() };
    return this.#asked.map((column) => this.#computeOf(column)(state));
  }

  #computeOf(column: ColumnComparison): Compute {
    const known = this.#computes.get(column);
    if (known) return known;
    const parts: { converted?: Compute; filled?: Compute } = {};
    const compute: Compute = (state) => {
      const { values } = state;
      if (values.has(column)) return values.get(column);
      // Expressions that read each other in a circle see the value as far as it is known.
      values.set(column, null);
      if (parts.converted) values.set(column, parts.converted(state));
      if (parts.filled && values.get(column) === null) values.set(column, parts.filled(state));
      return values.get(column);
    };
    this.#computes.set(column, compute);
    parts.converted = this.#converted(column);
    parts.filled = column.fill && this.#filled(column, column.fill);
    return compute;
  }

  #converted(column: ColumnComparison): Compute | undefined {
    const { stored, wanted, attribute, change, conversion } = column;
    if (conversion?.kind === 'convert') return this.#filled(column, conversion.fill);
    if (stored === undefined) return undefined;
    const { bindings } = this.#planner;
    const read = this.storedReader(stored);
    if (change === undefined) return ({ row }) => read(row, bindings);
    if (conversion?.kind === 'follow_key') {
      const follow = this.#orFault(column, () => {
        const key = this.#planner.parentKey(this.row, stored, conversion);
        const readKey = this.#columns.value(key, toType(conversion.key.type));
        return ({ row }) => convertValue(readKey(row, bindings), wanted.type) ?? undefined;
      });
      return (state) => (read(state.row, bindings) === null ? null : follow(state));
    }
    return ({ row }) => {
      const value = convertValue(renamed(read(row, bindings), conversion?.renamed), wanted.type);
      if (value === undefined || attribute === undefined) return value;
      return completeMembers(value, attribute.type, stored.type);
    };
  }

  #filled(column: ColumnComparison, { constant, expr, fault }: ColumnFill): Compute {
    if (constant !== undefined) return () => constant;
    if (fault) {
      this.faults.set(column, { message: fault.message, hint: fault.details.hint });
      return () => undefined;
    }
    const attribute = defined(column.attribute, 'the attribute of a fill');
    if (expr === undefined) {
      if (attribute.type.base === 'uuid') return () => uuidV7();
      return ({ position }) => castOrUndefined(attribute, () => position);
    }
    return this.#orFault(column, () => {
      const evaluate = this.#evaluator(expr);
      return (state) => castOrUndefined(attribute, () => evaluate(state));
    });
  }

  /**
   * Builds the function that evaluates an expression for a row. The row's own values come from
   * memory, and the database computes whatever else the expression reads.
   */
  #evaluator(expr: Expr): (state: RowState) => Json {
    const { table } = this.row;
    const { bindings } = this.#planner;
    const needed = new Map<string, Compute>();
    const neededOld = new Map<string, ValueReader>();
    const isAtHand = (leaf: Expr): boolean => {
      if (leaf.kind !== 'field' || leaf.path.length > 0) return false;
      const old = leaf.subject === 'old' ? oldColumn(table.stored, leaf.name) : undefined;
      const column = table.columns.find(({ wanted }) => wanted.declared === leaf.name);
      if (old) neededOld.set(leaf.name, this.storedReader(old));
      else if (column) needed.set(leaf.name, this.#computeOf(column));
      return (old ?? column) !== undefined;
    };
    const subjects = this.#planner.subjects(this.row, this.#block);
    const read = expressionReader(this.#columns, subjects, expr, MIGRATION_VIEW, isAtHand);
    return (state) => {
      const [record, old]: [Values, Values] = [{}, {}];
      for (const [name, compute] of needed) record[name] = compute(state) ?? null;
      for (const [name, readOld] of neededOld) old[name] = readOld(state.row, bindings);
      const write = { old, new: record, changing: never, given: never };
      return read(state.row, { ...bindings, record, write });
    };
  }

  #orFault(column: ColumnComparison, build: () => Compute): Compute {
    try {
      return build();
    } catch (error) {
      if (!(error instanceof NoSqlForm)) throw error;
      this.faults.set(column, {
        message: `the database would have to read ${error.message}, whose values are still to be computed`,
        hint: `migrate in two steps: first change ${error.message}, and then what depends on it`,
      });
      return () => undefined;
    }
  }
}

function never(): boolean {
  return false;
}

function renamed(value: Json, names: ReadonlyMap<string, string> | undefined): Json {
  if (names === undefined) return value;
  if (isList(value)) return value.map((item) => renamed(item, names));
  return typeof value === 'string' ? (names.get(value) ?? value) : value;
}

/** Visits each row with the new values of these columns, and gives the faults that were met. */
export async function forEachProjectedRow(
  session: SchemaSession,
  comparison: SchemaComparison,
  table: TableComparison,
  names: readonly string[],
  visit: (row: ProjectedRow) => void,
): Promise<ReadonlyMap<ColumnComparison, FillFault>> {
  const planner = new NewValuePlanner(session.dialect, comparison);
  const asked = table.columns.filter(({ wanted }) => names.includes(wanted.name));
  const projection = new RowProjection(planner, table, asked);
  const pages = new RowPages(planner, table.stored, projection.select);
  for (let last: Json[] | undefined; ;) {
    const { rows, isLast } = await pages.after(session, last);
    for (const row of rows) {
      const values = new Map<string, Json>();
      projection.valuesOf(row).forEach((value, at) => {
        if (value !== undefined) values.set(defined(asked[at], 'a column').wanted.name, value);
      });
      visit({ key: (last = projection.keyOf(row)), values });
    }
    if (isLast) return projection.faults;
  }
}
