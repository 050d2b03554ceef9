import { withVariables, type Bindings } from '../../../expression/bindings.js';
import type { Expr } from '../../../expression/tree.js';
import type { Resource } from '../../../model/resource.js';
import type { Json, Values } from '../../../values/json.js';
import type { Type } from '../../../values/type.js';
import { BYTE_METER_VARIABLE, type ByteBudget } from '../../byte-budget.js';
import type { QueryScope } from '../../query-scope.js';
import {
  wantedKeysIn,
  type GroupsQuery,
  type ReadQuery,
  type RecordSet,
  type RelatedQuery,
} from '../../query.js';
import type { DataReader, FetchedRows, FilterText, RelatedPlan } from '../../reader.js';
import type { RecordVisibility } from '../../visibility.js';
import { ValueTooLarge } from '../connections/database-errors.js';
import type { SqlExecutor, SqlRow } from '../executor.js';
import type { BoundStatement } from '../statement.js';
import { planExpression } from './expression-plan.js';
import { planGroups } from './groups-plan.js';
import { planInclude } from './include-plan.js';
import { COMPARING } from '../../read-observer.js';
import { planSql, usesOf } from './plan-sql.js';
import { planCount, planFilterText, planRead } from './read-plan.js';

/** Reads from a SQL database. Each query becomes one statement, which is planned once and cached. */
export class SqlReader implements DataReader {
  constructor(private readonly scope: QueryScope) {}

  async read(query: ReadQuery, bindings: Bindings, budget?: ByteBudget): Promise<FetchedRows> {
    const plan = planSql(this.scope, planRead, query, bindings);
    this.#observe(plan, bindings, query);
    return { plan, rows: await this.#fetch(plan.statement, bindings, budget) };
  }

  async readRelated(
    query: RelatedQuery,
    bindings: Bindings,
    budget?: ByteBudget,
  ): Promise<FetchedRows<RelatedPlan>> {
    const plan = planSql(this.scope, planInclude, query, bindings);
    this.#observe(plan, bindings);
    return {
      plan,
      rows: plan.statement ? await this.#fetch(plan.statement, bindings, budget) : [],
    };
  }

  async readGroups(query: GroupsQuery, bindings: Bindings, budget?: ByteBudget): Promise<Values[]> {
    const plan = planSql(this.scope, planGroups, query, bindings);
    this.#observe(plan, bindings);
    const { statement, decode } = plan;
    return (await this.#fetch(statement, bindings, budget)).map((row) => decode(row, bindings));
  }

  async count(records: RecordSet, bindings: Bindings): Promise<number> {
    const statement = planSql(this.scope, planCount, records, bindings);
    this.#observe(statement, bindings);
    const [row] = await this.#fetch(statement, bindings);
    return Number(row?.[0]);
  }

  async evaluate(resource: Resource, expr: Expr, bindings: Bindings): Promise<Json> {
    const plan = planSql(this.scope, planExpression, { resource, expr }, bindings);
    this.#observe(plan, bindings);
    const { statement, read } = plan;
    const [row = []] = await this.#fetch(statement, bindings);
    return read(row, bindings);
  }

  canHold(type: Type, value: Json): boolean {
    try {
      this.scope.db.dialect.encoder(type)(value);
      return true;
    } catch {
      return false;
    }
  }

  describeFilter(visibility: RecordVisibility, bindings: Bindings): FilterText {
    return planSql(this.scope, planFilterText, visibility, bindings);
  }

  /** Tells a live query what the plan reads. */
  #observe(plan: object, bindings: Bindings, query?: ReadQuery): void {
    const { observer } = this.scope;
    if (observer === undefined) return;
    const uses = usesOf(plan);
    const root = query?.visibility.resource;
    const by = query?.keyMatch?.ignoreCase ? undefined : query?.keyMatch?.by;
    // A lookup by key reads no other record of its resource, unless a policy or a field joins it again.
    const isByKey =
      by === root?.primaryKey && uses.filter(({ resource }) => resource === root).length === 1;
    for (const use of uses)
      observer.uses(
        isByKey && use.resource === root ? { ...use, keys: wantedKeysIn(bindings) } : use,
        bindings,
      );
  }

  #fetch(statement: BoundStatement, bindings: Bindings, budget?: ByteBudget): Promise<SqlRow[]> {
    const { observer } = this.scope;
    if (observer === undefined) return this.#query(statement, bindings, budget);
    let isOwn = false;
    const fetch = () => {
      isOwn = true;
      return this.#query(statement, bindings, budget);
    };
    const variables = { ...bindings.variables, [COMPARING]: true };
    return observer
      .share(statement, statement.values({ ...bindings, variables }), fetch)
      .then((rows) => {
        if (!isOwn) for (const row of rows) budget?.count(row);
        budget?.check();
        return rows;
      });
  }

  #query(statement: BoundStatement, bindings: Bindings, budget?: ByteBudget): Promise<SqlRow[]> {
    const { db } = this.scope;
    return budget
      ? fetchWithin(budget, db, statement, bindings)
      : db.query(statement, statement.values(bindings));
  }
}

let statementsMetered = 0;

/** Runs a statement whose rows go into a response, within `limits.response_bytes`. */
async function fetchWithin(
  budget: ByteBudget,
  db: SqlExecutor,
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
