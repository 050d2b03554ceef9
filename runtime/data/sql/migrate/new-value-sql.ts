import { defined } from '../../../errors/invariant.js';
import type { Bindings } from '../../../expression/bindings.js';
import { evaluate } from '../../../expression/evaluate.js';
import { WHITE_SPACE } from '../../../expression/functions/text.js';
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
import type { TypedSql } from '../../../expression/sql/sql-dialect.js';
import type { Expr } from '../../../expression/tree.js';
import { isExact, isScalar, isText, isWhole, scaleOf, STRING } from '../../../expression/types.js';
import { hasSqlForm, someNode } from '../../../expression/walk.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import type { Json } from '../../../values/json.js';
import type { ValueType } from '../../../values/type.js';
import type { RecordView } from '../../visibility.js';
import type { Dialect } from '../dialects/dialect.js';
import { subjectsOf, valueOn, type SubjectRows } from '../query/expressions.js';
import { FromClause, QueryPlanner, RowSource } from '../query/row-source.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import type { ValueConversion } from './conversions.js';
import { castOrUndefined, differsByRow, migrationBindings, type ColumnFill } from './fill.js';
import { isTextual, toType, type StoredType } from './stored-type.js';
import type { ColumnSchema, TableSchema } from './table-schema.js';

/**
 * What a migration's expressions see. Aggregates leave out what a scope hides, as they do for
 * readers, but a parent is always there.
 */
export const MIGRATION_VIEW: RecordView = 'all_parents';

/** A row of a stored table in a statement, under an alias or the table's quoted name. */
export interface StoredRow {
  readonly table: TableComparison;
  readonly qualifier: string;
}

/** A new value, as SQL. */
export interface SqlValue {
  readonly value: Sql;
  /** Holds for the rows where it is certain to fit as it is. Ashlar has to judge the others. */
  readonly fits: Sql;
}

/** Thrown when a statement would read a column whose new values only Ashlar can compute. */
export class NoSqlForm extends Error {
  constructor({ table }: StoredRow, { wanted }: ColumnComparison) {
    super(`${table.wanted.declared}.${wanted.declared}`);
  }
}

/** Gives what the work builds, or undefined if it needs a value that has no SQL form. */
export function ifSqlForm<T>(build: () => T): T | undefined {
  try {
    return build();
  } catch (error) {
    if (error instanceof NoSqlForm) return undefined;
    throw error;
  }
}

/**
 * Writes SQL that reads the tables as they are stored, and gives their values as they will be after
 * the migration. So all values can be checked and computed before any step has changed a table.
 */
export class NewValuePlanner extends QueryPlanner {
  override readonly spansTenants = true;
  readonly bindings: Bindings;
  /** The stored columns that the SQL so far reads, with the rows in which it reads them. */
  readonly reads: { readonly row: StoredRow; readonly column: ColumnSchema }[] = [];
  readonly #tables: readonly TableComparison[];
  readonly #computing = new Set<ColumnComparison>();
  #aliases = 0;

  constructor(dialect: Dialect, { kept, now }: SchemaComparison) {
    const bindings = migrationBindings(now);
    super(dialect, (question) => question(bindings), true, false);
    this.bindings = bindings;
    this.#tables = kept;
  }

  /** Names the table's rows in a statement that has the table under its own name. */
  rowOf(table: TableComparison): StoredRow {
    return { table, qualifier: this.dialect.quote(table.stored.name) };
  }

  /** Names the table anew, and gives what stands for it in a FROM clause. */
  aliased(table: TableComparison): { row: StoredRow; from: Sql } {
    const qualifier = this.#alias();
    const from = raw(`${this.dialect.quote(table.stored.name)} ${qualifier}`);
    return { row: { table, qualifier }, from };
  }

  override table(resource: Resource): ReturnType<QueryPlanner['table']> {
    if (resource.existing) return super.table(resource, this.#alias());
    const table = this.#tables.find((each) => each.resource === resource);
    if (table === undefined) {
      // The migration has yet to create this table, so it has no rows.
      const alias = this.#alias();
      const column = ({ type }: Attribute): Sql => this.dialect.sql.bind(type, () => null);
      return { alias, table: raw(`(select 1 as one limit 0) ${alias}`), column };
    }
    const { row, from } = this.aliased(table);
    return { alias: row.qualifier, table: from, column: (field) => this.#attribute(row, field) };
  }

  /** Gives the records that an expression on that row may name. Its joins are added to the block. */
  subjects(row: StoredRow, block: FromClause): SubjectRows {
    const resource = defined(row.table.resource, 'the resource of an expression');
    const source = new RowSource(this, block, accessByLookup(resource), (it) =>
      this.#attribute(row, it),
    );
    const { stored } = row.table;
    const old = new RowSource(
      this,
      block,
      accessByLookup(asStored(resource, stored)),
      ({ column }) =>
        this.stored(
          row,
          defined(
            stored.columns.find(({ name }) => name === column),
            column,
          ),
        ),
    );
    return { ...subjectsOf(source), old };
  }

  stored(row: StoredRow, column: ColumnSchema): Sql {
    this.reads.push({ row, column });
    return raw(`${row.qualifier}.${this.dialect.quote(column.name)}`);
  }

  /** Gives the value to write. Where `fits` does not hold, it may still lack its trimming. */
  compute(row: StoredRow, column: ColumnComparison): SqlValue {
    if (this.#computing.has(column)) throw new NoSqlForm(row, column);
    this.#computing.add(column);
    try {
      return this.#filled(row, column);
    } finally {
      this.#computing.delete(column);
    }
  }

  /** Gives the value exactly as it will be stored, given that the migration is not refused. */
  newValue(row: StoredRow, column: ColumnComparison): Sql {
    const { stored, conversion, fill, attribute } = column;
    const { value } = this.compute(row, column);
    const isCast = conversion?.kind === 'convert' || (fill && fill.constant === undefined);
    if (!isCast || attribute === undefined || !isText(attribute.type)) return value;
    const { trim, allowEmpty } = attribute.type;
    const trimmed = trim ? this.dialect.sql.trim(value, WHITE_SPACE) : value;
    const cast = allowEmpty ? trimmed : sql`nullif(${trimmed}, '')`;
    // The values that are stored already stay as they are.
    return stored && !conversion ? sql`coalesce(${this.stored(row, stored)}, ${cast})` : cast;
  }

  /** Gives the new key of the parent that the row refers to. */
  parentKey(
    row: StoredRow,
    reference: ColumnSchema,
    { parent, from, key }: Extract<ValueConversion, { kind: 'follow_key' }>,
  ): Sql {
    const table = defined(
      this.#tables.find(({ stored }) => stored === parent),
      parent.name,
    );
    const column = defined(
      table.columns.find(({ wanted }) => wanted === key),
      key.name,
    );
    const target = this.aliased(table);
    const isParent = sql`${this.stored(target.row, from)} = ${this.stored(row, reference)}`;
    return sql`(select ${this.newValue(target.row, column)} from ${target.from} where ${isParent})`;
  }

  #alias(): string {
    return `_t${this.#aliases++}`;
  }

  #attribute(row: StoredRow, attribute: Attribute): Sql {
    const column = row.table.columns.find((each) => each.attribute === attribute);
    return this.newValue(row, defined(column, `the column of ${attribute.name}`));
  }

  #filled(row: StoredRow, column: ColumnComparison): SqlValue {
    const { wanted, fill } = column;
    const converted = this.#converted(row, column);
    const filled = fill && this.#fill(row, column, fill, wanted.required);
    if (converted === undefined) {
      return filled ?? this.#constant(column, null, wanted.required);
    }
    const isPresent = sql`(${converted.value} is not null)`;
    if (filled === undefined) {
      const isChecked = !wanted.required || column.conversion?.kind === 'convert';
      return isChecked ? converted : { ...converted, fits: allOf([converted.fits, isPresent]) };
    }
    return {
      value: sql`coalesce(${converted.value}, ${filled.value})`,
      fits: allOf([converted.fits, anyOf([isPresent, filled.fits])]),
    };
  }

  /** Gives what becomes of the stored value, if there is one. */
  #converted(row: StoredRow, column: ColumnComparison): SqlValue | undefined {
    const { stored, wanted, change, conversion, fill } = column;
    if (conversion?.kind === 'convert') {
      return this.#fill(row, column, conversion.fill, wanted.required && fill === undefined);
    }
    if (stored === undefined) return undefined;
    const value = this.stored(row, stored);
    if (conversion?.kind === 'follow_key') {
      const key = this.parentKey(row, stored, conversion);
      const isKept = sql`((${allOf([sql`(${key} is not null)`, this.#holds(key, wanted.type)])}) is true)`;
      return { value: key, fits: anyOf([sql`(${value} is null)`, isKept]) };
    }
    const isSameText = isTextual(stored.type) && isTextual(wanted.type) && !wanted.type.casing;
    if (conversion && isSameText) {
      const text = (each: string): Sql => this.dialect.sql.bind(STRING, () => each);
      const cases = [...conversion.renamed].map(([a, b]) => sql`when ${text(a)} then ${text(b)}`);
      return this.#held(sql`(case ${value} ${join(cases, ' ')} else ${value} end)`, wanted.type);
    }
    if (conversion) throw new NoSqlForm(row, column);
    if (!change?.rewrites) return { value, fits: change?.narrows ? SQL_FALSE : SQL_TRUE };
    const same = isSameText
      ? value
      : this.#asType({ value, type: toType(stored.type) }, wanted.type);
    if (same === undefined || (isTextual(wanted.type) && !isSameText))
      throw new NoSqlForm(row, column);
    return this.#held(same, wanted.type);
  }

  #fill(row: StoredRow, column: ColumnComparison, fill: ColumnFill, required: boolean): SqlValue {
    const { expr, constant } = fill;
    const { attribute, wanted } = column;
    if (constant !== undefined) return this.#constant(column, constant, required);
    if (expr === undefined || attribute === undefined) throw new NoSqlForm(row, column);
    if (!differsByRow(expr)) {
      const value = castOrUndefined(attribute, () => evaluate(expr, this.bindings));
      if (value === undefined) throw new NoSqlForm(row, column);
      return this.#constant(column, value, required);
    }
    const { type } = attribute;
    const isChangedByCast = type.name !== type.base || type.casing !== undefined;
    if (isChangedByCast || !runsInSql(expr, row.table)) throw new NoSqlForm(row, column);

    const block = new FromClause(raw(`(select 1 as one) ${this.#alias()}`));
    const result = valueOn(this.subjects(row, block), expr, MIGRATION_VIEW);
    const value = this.#asType({ value: result, type: expr.type }, wanted.type);
    if (value === undefined) throw new NoSqlForm(row, column);
    const holds = allOf([this.#holds(value, wanted.type, type), this.#accepts(value, type)]);
    const fits = required
      ? sql`((${holds === SQL_TRUE ? sql`${value} is not null` : holds}) is true)`
      : unlessNull(holds);
    // The joins of an expression stand in a subquery, so that it is one value in any statement.
    const alone = (part: Sql): Sql =>
      block.hasJoins && part !== SQL_TRUE ? sql`(select ${part} from ${block.toSql()})` : part;
    return { value: alone(value), fits: alone(fits) };
  }

  #constant({ wanted }: ColumnComparison, value: Json, required: boolean): SqlValue {
    const fits = required && value === null ? SQL_FALSE : SQL_TRUE;
    return { value: this.dialect.sql.bind(toType(wanted.type), () => value), fits };
  }

  /** Gives the value in the stored type's form, if that loses nothing. */
  #asType(given: TypedSql, to: StoredType): Sql | undefined {
    const { value, type } = given;
    if (to.base === 'decimal') {
      const isWider = isExact(type) && (scaleOf(type) ?? Infinity) <= (to.scale ?? 0);
      return isWider ? this.dialect.sql.toDecimal(given, to.scale) : undefined;
    }
    if (isWhole(toType(to))) return isWhole(type) ? value : undefined;
    if (isTextual(to)) return isText(type) ? value : undefined;
    return isScalar(type) && type.base === to.base ? value : undefined;
  }

  #held(value: Sql, type: StoredType): SqlValue {
    return { value, fits: unlessNull(this.#holds(value, type)) };
  }

  /** Whether the value lies within the stored type, and within the bounds that `declared` adds. */
  #holds(value: Sql, type: StoredType, declared?: ValueType): Sql {
    const dialect = this.dialect.sql;
    const bound = (each: Json): Sql => dialect.bind(toType(type), () => each);
    const { values } = type;
    if (values) return dialect.among(value, STRING, () => values, this.ask);
    if (isTextual(type)) {
      const shortest = Math.max(declared?.minLength ?? 0, declared && !declared.allowEmpty ? 1 : 0);
      const longest = type.length ?? Number.MAX_SAFE_INTEGER;
      return sql`(${dialect.length(value)} between ${raw(shortest)} and ${raw(longest)})`;
    }
    if (type.base === 'binary') {
      const longest = type.length ?? Number.MAX_SAFE_INTEGER;
      return sql`(length(${value}) between ${raw(declared?.minLength ?? 0)} and ${raw(longest)})`;
    }
    const [least, most] = rangeOf(type) ?? [];
    const [min, max] = [declared?.min ?? least, declared?.max ?? most];
    if (min !== undefined && max !== undefined) {
      return sql`(${value} between ${bound(min)} and ${bound(max)})`;
    }
    if (min !== undefined) return sql`(${value} >= ${bound(min)})`;
    return max === undefined ? SQL_TRUE : sql`(${value} <= ${bound(max)})`;
  }

  /**
   * Whether a cast would keep that text as it is. No database has the patterns of `match`, so such
   * a text never passes.
   */
  #accepts(text: Sql, { match, trim }: ValueType): Sql {
    if (match !== undefined) return sql`(case when ${text} is not null then false end)`;
    if (!trim) return SQL_TRUE;
    const dialect = this.dialect.sql;
    const spaces = dialect.bind(STRING, () => WHITE_SPACE);
    const isNoSpace = (at: Sql): Sql =>
      sql`(${dialect.position(spaces, dialect.substring(text, at, raw(1)))} = 0)`;
    return allOf([isNoSpace(raw(1)), isNoSpace(dialect.length(text))]);
  }
}

/** Makes a test that is null for a null value hold for it. */
function unlessNull(test: Sql): Sql {
  return test === SQL_TRUE ? test : sql`((${test}) is not false)`;
}

function rangeOf({ base, precision = 0, scale = 0 }: StoredType): [Json, Json] | undefined {
  if (base === 'integer') return [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER];
  if (base === 'bigint') return [String(-(2n ** 63n)), String(2n ** 63n - 1n)];
  if (base !== 'decimal') return undefined;
  const largest = ('9'.repeat(precision - scale) || '0') + (scale ? `.${'9'.repeat(scale)}` : '');
  return [`-${largest}`, largest];
}

function runsInSql(expr: Expr, { resource }: TableComparison): boolean {
  const isInMemory = (node: Expr): boolean => {
    const field = node.kind === 'field' ? resource?.fields.get(node.name) : undefined;
    return field?.kind === 'calculation' && field.inMemory;
  };
  return hasSqlForm(expr) && !someNode(expr, isInMemory);
}

/** Gives the resource with its stored columns for fields, which is what `old` names. */
function asStored(resource: Resource, { columns }: TableSchema): Resource {
  const attributes = columns
    .filter(({ spare }) => !spare)
    .map(({ name, declared, type }) => {
      const attribute = { kind: 'attribute', name: declared, column: name, type: toType(type) };
      return [declared, attribute as Attribute] as const;
    });
  return { ...resource, fields: new Map(attributes), policies: [], fieldPolicies: [] };
}
