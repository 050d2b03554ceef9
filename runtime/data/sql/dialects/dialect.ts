import type { Knex } from 'knex';
import type { Sql } from '../../../expression/sql/fragment.js';
import type { SqlDialect } from '../../../expression/sql/sql-dialect.js';
import type { Json } from '../../../values/json.js';
import type { Type } from '../../../values/type.js';
import type { SqlExecutor } from '../executor.js';
import type { Catalog } from '../existing/found-table.js';
import type { SchemaDialect } from './schema-dialect.js';

/** How values of each type travel to and from one database's driver. */
export interface Codec {
  /** Gives the function that turns a value into a parameter. Null passes through. */
  encoder(type: Type): (value: Json) => unknown;
  /**
   * Wraps a selected value where the driver would otherwise lose digits or, unless the statement is
   * `repeatable`, where widening its column would make the statement fail once.
   */
  output(value: Sql, type: Type, repeatable?: boolean): Sql;
  /**
   * Gives the function that decodes what `output` selected, or its text from `SqlDialect.listOf`.
   * Null passes through.
   */
  decoder(type: Type): (stored: unknown) => Json;
  /**
   * Wraps a selected value that may be long, on a database with no socket at which a result could
   * be stopped. Once the budget in `BYTE_METER_VARIABLE` is used up, it selects the digits of the
   * value's size, as bytes.
   */
  readonly meteredValue?: (value: Sql) => Sql;
}

/** How to delete rows while the database neither checks nor follows the foreign keys to them. */
export interface UncheckedDelete {
  /** The words that replace `delete from`. They turn foreign keys off for that one statement. */
  readonly start: string;
  /** Selects the name and the target table of every foreign key to a table of this database. */
  readonly incomingKeys: string;
}

/** Everything that differs between databases, as the rest of the program sees it. */
export interface Dialect extends Codec {
  /** Knex's builder for this database. It has no connection, and so runs nothing. */
  readonly knex: Knex;
  readonly sql: SqlDialect;
  readonly schema: SchemaDialect;
  /** Reads what tables the database has. Its code is loaded only when it is called. */
  readCatalog(db: SqlExecutor): Promise<Catalog>;
  quote(identifier: string): string;
  /** The name under which a table or column of any length is stored. */
  storedName(name: string): string;
  /** The lower case of a column in an `ignore_case` identity, in the form that its index serves. */
  lowerCaseColumn(alias: string, column: string): Sql;
  /** Whether an INSERT takes a RETURNING clause. */
  readonly supportsReturning: boolean;
  /** Whether an UPDATE takes one too. */
  readonly updateReturnsRows: boolean;
  /** Whether an INSERT gives `insertId` by itself, which costs less than RETURNING. */
  readonly reportsInsertId: boolean;
  /**
   * Gives the clause that makes an INSERT skip the rows that collide. `column` is any quoted column
   * of the table.
   */
  skipConflicts(column: string): string;
  /** Present where rows that require each other can be deleted only with foreign keys off. */
  readonly uncheckedDelete?: UncheckedDelete;
  /** The most bytes that the values of one statement may hold together. */
  readonly maxStatementBytes: number;
  /** The most parameters that one statement takes. */
  readonly maxParameters: number;
  /** The most rows that one INSERT takes, where there is such a limit. */
  readonly maxInsertRows?: number;
  /**
   * Gives the clause that makes a SELECT lock the rows of that alias. It is empty on a database
   * with one writer.
   */
  lockClause(alias: string): string;
  /**
   * The index hint that follows a table's alias, so that a page starts at its cursor in an index.
   * It is often empty.
   */
  readonly seekHint: string;
  /**
   * Makes a subquery run once for each distinct `key`, which is all that it depends on. `joined` is
   * to be LEFT JOINed after the key's table. It is absent in MariaDB, which does that by itself.
   */
  readonly reuse?: (
    subquery: Sql,
    key: readonly Sql[],
    alias: string,
  ) => { value: Sql; joined?: Sql };
  /**
   * Whether the database keeps no results of a subquery, and so runs one once for each parent only
   * if it can read the parents first. This is so in MySQL, which has no `reuse`.
   */
  readonly reusesByJoinOrder?: boolean;
  /** Whether the database never turns an EXISTS around, to start from the subquery's table. */
  readonly keepsSubqueryOrder?: boolean;
  /**
   * Gives a condition that is true, but stops the statement after `query_timeout`. It is `SQL_TRUE`
   * if the server enforces the timeout. `soleTable` is the alias of a table that is read alone and
   * once.
   */
  deadlineCheck(soleTable?: string): Sql;
}
