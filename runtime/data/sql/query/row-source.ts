import { join, raw, sql, type Sql } from '../../../expression/sql/fragment.js';
import type { PlanProbe } from '../../../expression/sql/sql-dialect.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { AccessPath } from '../../../policy/access-path.js';
import { visibilityOf, type RecordView, type RecordVisibility } from '../../visibility.js';
import { columnSql, tableName } from '../columns.js';
import type { Dialect } from '../dialects/dialect.js';
import { rawName } from '../statement.js';

/** The state of building one plan. */
export class QueryPlanner {
  /** Whether the statement works for every tenant at once, as only a migration does. */
  readonly spansTenants: boolean = false;
  /** Each use of a table in the statement, with the attributes that are read from it. */
  readonly uses: { readonly resource: Resource; readonly attributes: Set<string> }[] = [];
  /** The records that the statement looks through, unless it finds them by their keys. */
  scanned?: RowSource;
  #aliases = 0;

  constructor(
    readonly dialect: Dialect,
    readonly ask: PlanProbe,
    /**
     * Whether the caller is the system, whose `caller` view has no policies but still has the
     * reads' filters.
     */
    readonly system: boolean,
    /**
     * Whether a read that fails because a table has changed can be run again, as it can outside a
     * transaction.
     */
    readonly repeatable: boolean,
    /** Whether the read is for the network, and so bound by `limits.response_bytes`. */
    readonly network = false,
  ) {}

  /** Starts a SELECT on the table of the access path's resource. */
  from(accessPath: AccessPath): RowSource {
    const { table, alias, column } = this.table(accessPath.resource);
    return new RowSource(this, new FromClause(table), accessPath, column, alias);
  }

  /** Gives a name that nothing else in this statement has. */
  newAlias(): string {
    return `t${this.#aliases++}`;
  }

  /** Gives a table a new alias in this statement. */
  table(
    resource: Resource,
    alias = this.newAlias(),
  ): { table: Sql; alias: string; column: (attribute: Attribute) => Sql } {
    const { dialect } = this;
    const attributes = new Set(resource.primaryKey.map(({ name }) => name));
    this.uses.push({ resource, attributes });
    return {
      alias,
      table: rawName(`${dialect.quote(tableName(dialect, resource))} ${alias}`),
      column(attribute) {
        attributes.add(attribute.name);
        return columnSql(dialect, attribute, alias);
      },
    };
  }
}

/**
 * The FROM clause of one SELECT. Joins are added as expressions need them, so it must be written
 * out last.
 */
export class FromClause {
  readonly #joins: Sql[] = [];
  #table: Sql;

  constructor(table: Sql) {
    this.#table = table;
  }

  get hasJoins(): boolean {
    return this.#joins.length > 0;
  }

  hint(text: string): void {
    if (text !== '') this.#table = sql`${this.#table} ${raw(text)}`;
  }

  join(kind: 'join' | 'left join', table: Sql, on: Sql): void {
    this.add(sql`${raw(kind)} ${table} on ${on}`);
  }

  add(joined: Sql): void {
    this.#joins.push(joined);
  }

  toSql(): Sql {
    return join([this.#table, ...this.#joins], ' ');
  }
}

/** A record as a statement sees it: a table's alias, or values that are not stored yet. */
export class RowSource {
  readonly resource: Resource;
  readonly #known = new Map<unknown, Map<string, unknown>>();

  constructor(
    readonly planner: QueryPlanner,
    readonly fromClause: FromClause,
    readonly accessPath: AccessPath,
    readonly column: (attribute: Attribute) => Sql,
    readonly alias = '',
  ) {
    this.resource = accessPath.resource;
  }

  visibilityIn(view: RecordView): RecordVisibility {
    return visibilityOf(this.accessPath, view, this.planner.system);
  }

  /** Builds a join or a condition once for this record, however often it is used. */
  memoize<T>(subject: unknown, use: string, build: () => T): T {
    const uses = this.#known.get(subject) ?? new Map<string, unknown>();
    this.#known.set(subject, uses);
    if (!uses.has(use)) uses.set(use, build());
    return uses.get(use) as T;
  }
}

/** A record at the end of to-one relationships, which counts as null unless `guard` holds. */
export interface JoinedRow {
  readonly source: RowSource;
  readonly guard: Sql;
}
