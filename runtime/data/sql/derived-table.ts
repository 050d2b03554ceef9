import { allOf, raw, type Sql } from '../../expression/sql/fragment.js';
import type { PlanProbe } from '../../expression/sql/sql-dialect.js';
import { equalsSql } from '../../expression/sql/standard.js';
import { withVariables, type Bindings } from '../../expression/bindings.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { keyedByIdentity, type PlanCache } from '../plan-cache.js';
import { KEYS, wantedKeysIn } from '../query.js';
import { hashedName } from './dialects/names.js';
import type { SqlExecutor } from './executor.js';
import { toStoredType, toType, type StoredType } from './migrate/stored-type.js';
import { indexOn, type TableSchema } from './migrate/table-schema.js';
import { compileStatement, toKnex, type BoundStatement } from './statement.js';

const MOST_ROWS = 256;
const MOST_CHARACTERS = 500_000;

export interface DerivedTableOptions {
  /** What the table is, such as `search index`. */
  readonly purpose: string;
  /** Everything else that the rows depend on. When it changes, a migration builds the table anew. */
  readonly version: string;
  /** The attributes from which the rows are computed. */
  readonly attributes: readonly Attribute[];
  /** The columns beside the record's key. Only those that are `optional` may be null. */
  readonly columns: Readonly<Record<string, StoredType>>;
  readonly optional: readonly string[];
  /** The column that tells the rows of one record apart. */
  readonly distinctBy: string;
  /** The first columns of an index, which ends with the record's key. */
  readonly index: { readonly columns: readonly string[]; readonly descending: readonly string[] };
  rowsOf(record: Readonly<Values>): Values[];
}

/** Where a derived table is written: a request's scope, or a migration's connection. */
export interface DerivedScope {
  readonly db: Pick<SqlExecutor, 'dialect'> & {
    execute(...args: Parameters<SqlExecutor['execute']>): Promise<unknown>;
  };
  readonly plans: PlanCache;
  readonly bindings: Bindings;
}

interface TablePlan {
  readonly dialect: SqlExecutor['dialect'];
  readonly table: DerivedTable;
}

const derivedTables = new WeakMap<Resource, readonly DerivedTable[]>();

export function derivedTablesOf(resource: Resource): readonly DerivedTable[] {
  return derivedTables.get(resource) ?? [];
}

/**
 * A table of Ashlar's own whose rows are computed from the records of one resource. A migration
 * creates and fills it, and drops it once nothing needs it. Its extension keeps it current, by
 * calling `replace` from `onWrite`.
 */
export class DerivedTable {
  readonly schema: TableSchema;
  /** The columns that hold the parts of the record's key. */
  readonly keyColumns: readonly string[];

  constructor(
    readonly resource: Resource,
    readonly options: DerivedTableOptions,
  ) {
    const { purpose, version, attributes, optional, distinctBy, index } = options;
    const keys = resource.primaryKey.map(
      ({ type }, at) => [`key_${at + 1}`, toStoredType(type)] as const,
    );
    const identity = JSON.stringify([
      resource.name,
      version,
      keys,
      attributes.map(({ name }) => name),
    ]);
    const name = hashedName(`_ashlar_${purpose.replaceAll(' ', '_')}_${resource.name}`, identity);
    this.keyColumns = keys.map(([column]) => column);
    this.schema = {
      name,
      declared: name,
      derived: `the ${purpose} of ${resource.name}`,
      columns: [...keys, ...Object.entries(options.columns)].map(([column, type]) => ({
        name: column,
        declared: column,
        type,
        required: !optional.includes(column),
      })),
      primaryKey: [...this.keyColumns, distinctBy],
      indexes: [
        indexOn(name, [...index.columns, ...this.keyColumns], { descending: index.descending }),
      ],
      // The resource's table may be an existing one, to which Ashlar makes no foreign key.
      foreignKeys: [],
    };
    derivedTables.set(resource, [...derivedTablesOf(resource), this]);
  }

  /** Deletes the rows under the keys of `outdated`, and then stores those of `current`. */
  async replace(
    scope: DerivedScope,
    outdated: readonly Readonly<Values>[],
    current: readonly Readonly<Values>[],
  ): Promise<void> {
    const dialect = keyedByIdentity(scope.db.dialect);
    const keys = outdated.map((record) =>
      this.resource.primaryKey.map(({ name }) => record[name] ?? null),
    );
    // A list of composite keys would also match mixtures of their parts.
    for (const group of this.keyColumns.length > 1 ? keys.map((key) => [key]) : [keys]) {
      const bindings = withVariables(scope.bindings, { [KEYS]: group });
      const statement = scope.plans.get(planDelete, { dialect, table: this }, bindings);
      await scope.db.execute(statement, statement.values(bindings));
    }
    const rows = current.flatMap((record) => this.#rowsOf(record));
    for (let start = 0; start < rows.length;) {
      const count = chunkSize(rows, start);
      const statement = scope.plans.get(
        planInsert,
        { dialect, table: this, count },
        scope.bindings,
      );
      await scope.db.execute(statement, statement.values(rows.slice(start, (start += count))));
    }
  }

  #rowsOf(record: Readonly<Values>): Values[] {
    const rows = this.options.rowsOf(record);
    this.resource.primaryKey.forEach(({ name }, at) => {
      for (const row of rows) row[`key_${at + 1}`] = record[name] ?? null;
    });
    return rows;
  }
}

function planDelete({ dialect, table }: TablePlan, ask: PlanProbe): BoundStatement {
  const isOne = ask((bindings) => wantedKeysIn(bindings).length === 1);
  const parts = table.resource.primaryKey.map(({ type }, at): Sql => {
    const column = raw(`key_${at + 1}`);
    if (isOne)
      return equalsSql(
        column,
        dialect.sql.bind(type, (bindings) => wantedKeysIn(bindings)[0]?.[at] ?? null),
      );
    return dialect.sql.among(
      column,
      type,
      (bindings) => wantedKeysIn(bindings).map((key) => key[at] ?? null),
      ask,
    );
  });
  return compileStatement(dialect, (knex) =>
    knex(table.schema.name)
      .where(toKnex(dialect, allOf(parts)))
      .delete(),
  );
}

function planInsert({
  dialect,
  table,
  count,
}: TablePlan & { count: number }): BoundStatement<Values[]> {
  const columns = table.schema.columns.map(({ name, type }) => ({
    name,
    encode: dialect.encoder(toType(type)),
  }));
  return compileStatement<Values[]>(dialect, (knex, param) => {
    const rowAt = (_: unknown, index: number) =>
      Object.fromEntries(
        columns.map(({ name, encode }) => [
          name,
          param((rows) => encode(rows[index]?.[name] ?? null)),
        ]),
      );
    return knex(table.schema.name).insert(Array.from({ length: count }, rowAt));
  });
}

/** Always a power of two, so that a table needs only a few prepared statements. */
function chunkSize(rows: readonly Values[], start: number): number {
  let [count, characters] = [0, 0];
  for (const row of rows.slice(start, start + MOST_ROWS)) {
    for (const value of Object.values(row))
      if (typeof value === 'string') characters += value.length;
    if (characters > MOST_CHARACTERS) break;
    count++;
  }
  return 2 ** Math.floor(Math.log2(Math.max(1, count)));
}
