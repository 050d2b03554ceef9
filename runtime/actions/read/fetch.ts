import { BYTE_METER_VARIABLE, type ByteBudget } from '../../data/byte-budget.js';
import { ValueTooLarge } from '../../data/sql/connections/database-errors.js';
import type { SqlRow } from '../../data/sql/executor.js';
import type { BoundStatement } from '../../data/sql/statement.js';
import type { Bindings } from '../../expression/bindings.js';
import { withVariables, type Scope } from '../scope.js';

let statementsMetered = 0;

/** Returns the byte budget of this scope. Code is trusted, and has none even inside a request. */
export function budgetOf({ network, caller }: Scope): ByteBudget | undefined {
  return network ? caller.budget : undefined;
}

/** Runs a statement whose rows go into a response, within `limits.response_bytes`. */
export function fetchRows(
  scope: Scope,
  statement: BoundStatement,
  bindings: Bindings,
): Promise<SqlRow[]> {
  const budget = budgetOf(scope);
  if (budget === undefined) return scope.db.query(statement, statement.values(bindings));
  return fetchWithin(budget, scope, statement, bindings);
}

async function fetchWithin(
  budget: ByteBudget,
  { db }: Scope,
  statement: BoundStatement,
  bindings: Bindings,
): Promise<SqlRow[]> {
  const isMetered = db.dialect.meteredValue !== undefined;
  const metered = isMetered
    ? withVariables(bindings, {
        [BYTE_METER_VARIABLE]: `${++statementsMetered}:${budget.remaining}`,
      })
    : bindings;
  let rows: SqlRow[];
  try {
    rows = await db.query(statement, statement.values(metered), budget);
  } catch (error) {
    // A list can outgrow what the database holds in one value before it is ever metered.
    throw isMetered && error instanceof ValueTooLarge ? budget.tooLargeError() : error;
  }
  const withheld = isMetered ? withheldBytes(rows) : 0;
  if (withheld !== 0) {
    budget.check(withheld);
    // The rows fit after all: a sort also counted rows that it then left out.
    rows = await db.query(statement, statement.values(bindings));
  }
  for (const row of rows) budget.count(row);
  budget.check();
  return rows;
}

/** Adds up the sizes that `Dialect.meteredValue` gave in place of values. */
function withheldBytes(rows: readonly SqlRow[]): number {
  let bytes = 0;
  for (const row of rows) {
    for (const value of row) {
      if (value instanceof Uint8Array) bytes += Number(Buffer.from(value).toString());
    }
  }
  return bytes;
}
