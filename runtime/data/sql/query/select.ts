import {
  allOf,
  join,
  placeholder,
  raw,
  sql,
  SQL_TRUE,
  type SqlParameter,
  type Sql,
} from '../../../expression/sql/fragment.js';
import type { Ordering, RowLock } from '../../../expression/sql/sql-dialect.js';
import { existingTableOf } from '../existing/existing-tables.js';
import { toKnex, toStatement, type BoundStatement } from '../statement.js';
import { soleKeyOf } from './key-match.js';
import type { RowSource } from './row-source.js';

export interface SelectClauses {
  readonly columns: readonly Sql[];
  readonly where: Sql;
  readonly orderBy?: readonly Ordering[];
  readonly limit?: number;
  /** The rows that a subquery with a limit skips. */
  readonly skip?: number;
}

export interface StatementClauses extends SelectClauses {
  readonly offset?: SqlParameter;
  readonly lock?: RowLock;
}

/** Writes a SELECT in brackets, over the FROM clause that the source is in. */
export function subquery({ fromClause, planner }: RowSource, select: SelectClauses): Sql {
  const { columns, orderBy = [], limit } = select;
  const where = allOf([planner.dialect.deadlineCheck(), select.where]);
  const clauses = [sql`select ${join(columns, ', ')} from ${fromClause.toSql()}`];
  if (where !== SQL_TRUE) clauses.push(sql`where ${where}`);
  if (orderBy.length > 0) clauses.push(sql`order by ${planner.dialect.sql.orderBy(orderBy)}`);
  if (limit !== undefined) clauses.push(raw(`limit ${limit}`));
  if (select.skip) clauses.push(raw(`offset ${select.skip}`));
  return sql`(${join(clauses, ' ')})`;
}

/** Returns a condition that joins the lock queue for the source's row with that primary key. */
export function lockQueueCondition(
  { planner, resource }: RowSource,
  lock: RowLock,
  key: readonly Sql[],
): Sql {
  // A resource's name is an identifier, so it needs no escaping.
  const name = [raw(`'${resource.name}'`), ...key];
  return planner.dialect.sql.rowLocks?.queue?.(lock, name) ?? SQL_TRUE;
}

export function selectStatement(source: RowSource, select: StatementClauses): BoundStatement {
  const { columns, orderBy = [], limit, offset } = select;
  const existing = existingTableOf(source.resource);
  // A view cannot always be locked, and Ashlar writes none.
  const lock = existing?.view ? undefined : select.lock;
  const { dialect } = source.planner;
  const piece = (fragment: Sql) => toKnex(dialect, fragment);
  const soleTable =
    source.fromClause.hasJoins || existing?.hasRowId === false ? undefined : source.alias;
  const queued = lock?.queues ? lockQueueCondition(source, lock, soleKeyOf(source)) : SQL_TRUE;
  const where = allOf([dialect.deadlineCheck(soleTable), queued, select.where]);
  const query = dialect.knex
    .select(piece(join(columns, ', ')))
    .from(piece(source.fromClause.toSql()));
  if (where !== SQL_TRUE) query.where(piece(where));
  if (orderBy.length > 0) query.orderByRaw('?', [piece(dialect.sql.orderBy(orderBy))]);
  // The limit is written into the text, since a database plans worse for a limit that it cannot
  // see.
  if (limit !== undefined) query.limit(limit, { skipBinding: true });
  if (offset !== undefined) query.offset(piece(placeholder(offset)) as unknown as number);
  return toStatement(dialect, query, lock && dialect.sql.rowLocks?.clause(lock, source.alias));
}
