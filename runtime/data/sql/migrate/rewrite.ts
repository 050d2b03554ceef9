import { AshlarError } from '../../../errors/ashlar-error.js';
import { defined } from '../../../errors/invariant.js';
import {
  allOf,
  anyOf,
  join,
  raw,
  sql,
  SQL_FALSE,
  SQL_TRUE,
  type Sql,
} from '../../../expression/sql/fragment.js';
import { isScalar } from '../../../expression/types.js';
import type { Json } from '../../../values/json.js';
import type { ValueReader } from '../../reader.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession, TableRead } from '../dialects/schema-dialect.js';
import type { SqlRow } from '../executor.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import { isComputed, isStaged } from './conversions.js';
import type { BatchRunner } from './migration-builder.js';
import { ifSqlForm, NewValuePlanner, type SqlValue } from './new-value-sql.js';
import { RowProjection } from './projection.js';
import { provesNoRows, succeeds } from './proofs.js';
import {
  compareKey,
  keyColumns,
  orderByKey,
  qualified,
  RowPages,
  RowStatement,
  RowWriter,
  selectSql,
  type RowSelect,
} from './rows.js';
import { toType } from './stored-type.js';
import type { ColumnSchema, TableSchema } from './table-schema.js';

/** The target time of a batch, which is how long it holds its rows' locks. */
const BATCH_MS = 200;
const [FEWEST_IN_BATCH, FIRST_BATCH, MOST_IN_BATCH] = [100, 1000, 50_000];
/** This many rows are few enough to be left to the last pass, and to be fetched at once. */
const FEW_ROWS = 2000;
const MOST_CATCH_UPS = 5;

/** The spare columns that serve the rewriting of one table. */
export interface SpareColumns {
  /** For each staged column, the one that receives its new values. */
  readonly values: ReadonlyMap<ColumnComparison, ColumnSchema>;
  /** For each stored column that those values depend on, its copy from when they were computed. */
  readonly copies: ReadonlyMap<ColumnSchema, ColumnSchema>;
  /**
   * The column that marks each row whose values have been computed. It is absent if nobody writes
   * meanwhile.
   */
  readonly done?: ColumnSchema;
}

/** What is known of a table's new values before it has spare columns for them. */
export class NewValues {
  readonly table: TableComparison;
  readonly columns: readonly ColumnComparison[];
  readonly planner: NewValuePlanner;
  readonly projection: RowProjection;
  /** The SQL of each column's value, if the database can compute them all. */
  readonly inSql: readonly SqlValue[] | undefined;

  constructor(dialect: Dialect, comparison: SchemaComparison, table: TableComparison) {
    this.table = table;
    this.columns = table.columns.filter(isComputed);
    const planner = (this.planner = new NewValuePlanner(dialect, comparison));
    this.projection = new RowProjection(planner, table, this.columns);
    const { row } = this.projection;
    const inSql = ifSqlForm(() => this.columns.map((column) => planner.compute(row, column)));
    // MySQL cannot update a table by a subquery on that same table.
    const readsOtherRows = planner.reads.some(
      (read) => read.row.table === table && read.row !== row,
    );
    this.inSql = readsOtherRows ? undefined : inSql;
  }

  /** The columns of a row whose change makes its new values out of date. A key never changes. */
  get sources(): ColumnSchema[] {
    const own = this.planner.reads.filter(({ row }) => row === this.projection.row);
    const columns = new Set(own.map(({ column }) => column));
    return [...columns].filter(({ name }) => !this.table.stored.primaryKey.includes(name));
  }
}

/**
 * Writes a table's new values while others go on writing to it. A first pass goes over all rows.
 * Later ones find the rows that are new, or differ from the copies made of them, and redo those.
 */
export class TableRewrite {
  /** What the last pass reads, which has to be locked with the table. */
  readonly reads: readonly TableRead[];
  readonly #values: NewValues;
  readonly #spares: SpareColumns;
  readonly #table: TableSchema;
  readonly #dialect: Dialect;
  readonly #copied: readonly ValueReader[];
  readonly #outdated: RowPages;
  readonly #fewOutdated: RowStatement;
  readonly #writer: RowWriter;

  constructor(values: NewValues, spares: SpareColumns) {
    const { planner, projection, table, columns } = values;
    this.#values = values;
    this.#spares = spares;
    this.#table = table.stored;
    this.#dialect = planner.dialect;
    this.#copied = [...spares.copies.keys()].map((column) => projection.storedReader(column));
    const select: RowSelect = { ...projection.select, where: this.#isOutdated() };
    this.#outdated = new RowPages(planner, table.stored, select);
    this.#fewOutdated = new RowStatement(planner, sql`${selectSql(select)} limit ${raw(FEW_ROWS)}`);
    this.reads = this.#outdated.reads;
    this.#writer = new RowWriter(planner, table.stored, [
      ...columns.map((column) => ({ column: this.#targetOf(column), ifEmpty: !isStaged(column) })),
      ...[...spares.copies.values(), spares.done ?? []].flat().map((column) => ({ column })),
    ]);
  }

  async firstPass(runner: BatchRunner): Promise<void> {
    const from = this.#dialect.quote(this.#table.name);
    const [counted] = await runner.batch(() => runner.session.run(`select count(*) from ${from}`));
    const total = Number(counted?.[0]);
    if (total === 0) return;
    const report = (done: number): void => runner.progress(Math.min(done, total), total);
    const { inSql } = this.#values;
    if (inSql === undefined) await this.#rewriteOutdated(runner, report);
    else if (
      !(await this.#rewriteInSql(runner, inSql, report)) &&
      this.#dialect.schema.isSoleWriter
    )
      await this.#rewriteOutdated(runner, report);
  }

  /** Redoes what has changed, until so little is left that the last pass will be short. */
  async catchUp(runner: BatchRunner): Promise<void> {
    for (let pass = 0; pass < MOST_CATCH_UPS; pass++) {
      const rows = await runner.batch(() => this.#fewOutdated.run(runner.session));
      if (rows.length < FEW_ROWS) return;
      await this.#rewriteOutdated(runner, (done) => runner.progress(done));
    }
  }

  /**
   * Rewrites the remaining rows, with the table locked. It expects few, which a database finds
   * faster in no order.
   */
  async lastPass(session: SchemaSession): Promise<void> {
    const rows = await this.#fewOutdated.run(session);
    if (rows.length < FEW_ROWS) return this.#write(session, rows);
    return this.#rewriteOutdated({ session, batch: (work) => work() });
  }

  async #rewriteOutdated(
    { session, batch }: Pick<BatchRunner, 'session' | 'batch'>,
    report?: (done: number) => void,
  ): Promise<void> {
    let last: Json[] | undefined;
    for (let done = 0; ;) {
      const after = last;
      const { rows, isLast } = await batch(async () => {
        const page = await this.#outdated.after(session, after);
        await this.#write(session, page.rows);
        return page;
      });
      report?.((done += rows.length));
      if (isLast) return;
      last = this.#values.projection.keyOf(defined(rows.at(-1), 'a row'));
    }
  }

  #write(session: SchemaSession, rows: readonly SqlRow[]): Promise<void> {
    const { projection, planner, columns } = this.#values;
    const done = this.#spares.done ? [true] : [];
    const written = rows.map((row) => [
      ...projection.keyOf(row),
      ...projection
        .valuesOf(row)
        .map((value, at) => this.#assertFits(value, defined(columns[at], 'a column'))),
      ...this.#copied.map((read) => read(row, planner.bindings)),
      ...done,
    ]);
    return this.#writer.write(session, written);
  }

  /**
   * Throws unless the value fits. All rows were checked, so one that does not was written since by
   * another process.
   */
  #assertFits(value: Json | undefined, { wanted }: ColumnComparison): Json {
    if (value !== undefined && (value !== null || !wanted.required)) return value;
    throw new AshlarError({
      code: 'invalid',
      message: `A record was written during the migration whose ${this.#values.table.wanted.declared}.${wanted.declared} does not fit.`,
      hint: 'run it again to see which',
    });
  }

  /** Has the database compute the rows whose values fit as they are. Says whether that was all. */
  async #rewriteInSql(
    runner: BatchRunner,
    values: readonly SqlValue[],
    report: (done: number) => void,
  ): Promise<boolean> {
    const { session } = runner;
    const ranges = new KeyRanges(this.#values.planner, this.#table);
    const fits = allOf(values.map((value) => value.fits));
    const update = (range: Sql): Sql => this.#updateSql(values, allOf([range, fits]));
    let start: Key;
    let [size, done] = [FIRST_BATCH, 0];
    const updateNext = async (): Promise<{ end: Key; ms: number }> => {
      const end = await ranges.endAfter(session, start, size);
      const began = performance.now();
      await ranges.run(session, start, end, update);
      return { end, ms: performance.now() - began };
    };
    const updateAll = async (): Promise<void> => {
      do {
        const { end, ms } = await runner.batch(updateNext);
        report((done += size));
        const paced = Math.round(size * Math.min(2, BATCH_MS / ms));
        [start, size] = [end, Math.max(FEWEST_IN_BATCH, Math.min(MOST_IN_BATCH, paced))];
      } while (start !== undefined);
    };
    // Where an expression fails in the database, Ashlar takes the rest and finds the row at fault.
    const isWhole = await succeeds(updateAll());
    if (!isWhole || !this.#dialect.schema.isSoleWriter) return false;
    const table = raw(this.#dialect.quote(this.#table.name));
    return provesNoRows(
      session,
      this.#values.planner,
      () => sql`${table} where (${fits}) is not true`,
    );
  }

  /**
   * Writes the UPDATE of a batch. MySQL lets an assignment see those before it, so the columns that
   * are filled in place go last.
   */
  #updateSql(values: readonly SqlValue[], where: Sql): Sql {
    const { copies, done } = this.#spares;
    const set = ({ name }: ColumnSchema, value: Sql): Sql =>
      sql`${raw(this.#dialect.quote(name))} = ${value}`;
    const computed = (staged: boolean): Sql[] =>
      this.#values.columns.flatMap((column, at) =>
        isStaged(column) === staged
          ? [set(this.#targetOf(column), defined(values[at], 'a value').value)]
          : [],
      );
    const assignments = [
      ...[...copies].map(([source, copy]) => set(copy, this.#term(source))),
      ...(done ? [set(done, SQL_TRUE)] : []),
      ...computed(true),
      ...computed(false),
    ];
    const needed = this.#spares.values.size > 0 ? SQL_TRUE : this.#hasEmptyColumn();
    const table = raw(this.#dialect.quote(this.#table.name));
    return sql`update ${table} set ${join(assignments, ', ')} where ${allOf([needed, where])}`;
  }

  #isOutdated(): Sql {
    const { values, copies, done } = this.#spares;
    if (done === undefined) return values.size > 0 ? SQL_TRUE : this.#hasEmptyColumn();
    const { planner, projection } = this.#values;
    // A parent's new key may change while the child does not.
    const parents = [...values].map(([{ stored, conversion }, spare]) =>
      stored && conversion?.kind === 'follow_key'
        ? differ(this.#term(spare), planner.parentKey(projection.row, stored, conversion))
        : SQL_FALSE,
    );
    return anyOf([
      sql`(${this.#term(done)} is null)`,
      ...[...copies].map(([a, b]) => differ(this.#comparable(a), this.#comparable(b))),
      this.#hasEmptyColumn(),
      ...parents,
    ]);
  }

  #hasEmptyColumn(): Sql {
    const inPlace = this.#values.columns.filter((column) => !isStaged(column));
    return anyOf(inPlace.map((column) => sql`(${this.#term(this.#targetOf(column))} is null)`));
  }

  #targetOf(column: ColumnComparison): ColumnSchema {
    return defined(this.#spares.values.get(column) ?? column.stored, 'a column to write to');
  }

  #term(column: ColumnSchema): Sql {
    return qualified(this.#dialect, this.#table, column);
  }

  /**
   * Gives a column in a form that can be compared. PostgreSQL cannot compare JSON, but it can
   * compare its text.
   */
  #comparable(column: ColumnSchema): Sql {
    const [value, type] = [this.#term(column), toType(column.type)];
    return isScalar(type) ? value : this.#dialect.sql.print({ value, type });
  }
}

function differ(a: Sql, b: Sql): Sql {
  return sql`coalesce(${a} <> ${b}, coalesce(${a}, ${b}) is not null)`;
}

type Key = readonly Json[] | undefined;

/** Divides a table into ranges of keys. A range lies after its start, and includes its end. */
class KeyRanges {
  readonly #planner: NewValuePlanner;
  readonly #table: TableSchema;

  constructor(planner: NewValuePlanner, table: TableSchema) {
    this.#planner = planner;
    this.#table = table;
  }

  /** Gives the end of a range of that many rows, or undefined if fewer are left. */
  async endAfter(session: SchemaSession, start: Key, count: number): Promise<Json[] | undefined> {
    const { dialect } = this.#planner;
    const keys = keyColumns(this.#table);
    const select = selectSql({
      columns: keys.map((key) =>
        dialect.output(qualified(dialect, this.#table, key), toType(key.type)),
      ),
      from: raw(dialect.quote(this.#table.name)),
      where: start && compareKey(dialect, this.#table, '>', 0),
    });
    const query = sql`${select} ${orderByKey(dialect, this.#table)} limit 1 offset ${raw(count - 1)}`;
    const [row] = await new RowStatement(this.#planner, query).run(session, start ?? []);
    return row && keys.map(({ type }, at) => dialect.decoder(toType(type))(row[at]));
  }

  /** Runs a statement on a range, either of whose ends may be open. */
  run(session: SchemaSession, start: Key, end: Key, build: (range: Sql) => Sql): Promise<unknown> {
    const { dialect } = this.#planner;
    const range = allOf([
      start ? compareKey(dialect, this.#table, '>', 0) : SQL_TRUE,
      end ? compareKey(dialect, this.#table, '<=', 1) : SQL_TRUE,
    ]);
    return new RowStatement(this.#planner, build(range)).run(session, start ?? [], end ?? []);
  }
}
