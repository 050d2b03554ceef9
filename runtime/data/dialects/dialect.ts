import type { Knex } from 'knex';
import type { Sql } from '../../expression/sql/fragment.js';
import type { SqlDialect } from '../../expression/sql/sql-dialect.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import type { SchemaDialect } from './schema-dialect.js';

/** How values of each type travel to and from one database's driver. */
export interface Codec {
  /** Null passes through. */
  encoder(type: Type): (value: Json) => unknown;
  /**
   * Wraps a selected value where the driver would otherwise lose digits or, unless the statement is
   * `repeatable`, where widening its column would make the statement fail once.
   */
  output(value: Sql, type: Type, repeatable?: boolean): Sql;
  /** Takes what `output` gave, or its text as in `SqlDialect.listOf`. Null passes through. */
  decoder(type: Type): (stored: unknown) => Json;
  /**
   * Wraps a selected value that may be long, where there is no socket at which to stop a result. Once
   * the budget in the variable `METER` is used up, it gives the digits of the value's size, as bytes.
   */
  readonly meteredValue?: (value: Sql) => Sql;
}

/** How to delete rows while the database neither checks nor follows the foreign keys to them. */
export interface UncheckedDelete {
  /** Stands in for `delete from`. The keys are off for that one statement. */
  readonly start: string;
  /** Selects the name and the target table of every foreign key to a table of this database. */
  readonly incomingKeys: string;
}

/** All that the rest of the program may know about a database. */
export interface Dialect extends Codec {
  /** Builds statements. It runs none. */
  readonly knex: Knex;
  readonly sql: SqlDialect;
  readonly schema: SchemaDialect;
  quote(identifier: string): string;
  /** The name under which a table or column of any length is stored. */
  storedName(name: string): string;
  /** The lower case of a column in an `ignore_case` identity, in the form that its index serves. */
  folded(alias: string, column: string): Sql;
  /** On INSERT. */
  readonly supportsReturning: boolean;
  /** Whether an INSERT gives `insertId` by itself, which costs less than RETURNING. */
  readonly reportsInsertId: boolean;
  /** What follows an INSERT to skip the rows that collide. Takes any quoted column of the table. */
  skipConflicts(column: string): string;
  /** Present where rows that require each other can be deleted only with foreign keys off. */
  readonly uncheckedDelete?: UncheckedDelete;
  /** The most bytes that the values of one statement may hold together. */
  readonly maxStatementBytes: number;
  /** The most parameters that one statement takes. */
  readonly maxParameters: number;
  /** What follows a SELECT to lock the rows of that alias; empty where writers take turns anyway. */
  lockClause(alias: string): string;
  /** What follows a table's alias so that a page starts at its cursor in an index; often empty. */
  readonly seekHint: string;
  /**
   * A true condition that stops a statement past `query_timeout`; `SQL_TRUE` if the server does.
   * Takes the alias of a table that is read alone and once.
   */
  deadlineCheck(soleTable?: string): Sql;
}
