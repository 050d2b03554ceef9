import type { Knex } from 'knex';
import { AshlarError } from '../../../errors/ashlar-error.js';
import type { Bindings } from '../../../expression/bindings.js';
import { allOf, type Sql } from '../../../expression/sql/fragment.js';
import type { PlanProbe } from '../../../expression/sql/sql-dialect.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Json, Values } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import type { QueryScope } from '../../query-scope.js';
import { withholdIfPrivate } from '../../resolve/privacy.js';
import type { Dialect } from '../dialects/dialect.js';
import { planSql } from '../query/plan-sql.js';
import type { QueryPlanner } from '../query/row-source.js';
import {
  compileStatement,
  knexName,
  toKnex,
  toStatement,
  type BoundStatement,
} from '../statement.js';
import { columnName, columnSql, parameterMaker, tableName } from '../columns.js';
import { amongSql, equalsSql } from '../../../expression/sql/standard.js';

type Rows = readonly Readonly<Values>[];

/** Stores those attributes, which have the same values in all the rows. */
export function updateRows(
  scope: QueryScope,
  resource: Resource,
  attributes: readonly Attribute[],
  rows: Rows,
): Promise<void> {
  return executeByKey(scope, planUpdate, { resource, attributes }, rows);
}

function planUpdate(
  planner: QueryPlanner,
  { resource, attributes }: { resource: Resource; attributes: readonly Attribute[] },
): BoundStatement {
  const { dialect } = planner;
  return compileStatement<Bindings>(dialect, (_, param) => {
    const assignments = attributes.map((attribute): [string, Knex.Value] => [
      knexName(columnName(dialect, attribute)),
      parameterMaker(dialect, attribute, param)(({ record }) => record?.[attribute.name]),
    ]);
    return matchingRows(planner, resource).update(Object.fromEntries(assignments));
  });
}

/** Deletes the rows. `start` replaces the words `delete from`: see `UncheckedDelete`. */
export function deleteRows(
  scope: QueryScope,
  resource: Resource,
  rows: Rows,
  start = 'delete from',
): Promise<void> {
  return executeByKey(scope, planDelete, { resource, start }, rows);
}

function planDelete(
  planner: QueryPlanner,
  { resource, start }: { resource: Resource; start: string },
): BoundStatement {
  const statement = toStatement(planner.dialect, matchingRows(planner, resource).delete());
  return { ...statement, text: statement.text.replace('delete from', start) };
}

function matchingRows({ dialect, ask }: QueryPlanner, resource: Resource): Knex.QueryBuilder {
  const condition = toKnex(dialect, keyCondition(dialect, resource.primaryKey, ask));
  return dialect.knex(knexName(tableName(dialect, resource))).where(condition);
}

/** Runs an UPDATE or a DELETE. Rows that differ only in the last part of their key share a statement. */
async function executeByKey<Query extends { readonly resource: Resource }>(
  scope: QueryScope,
  build: (planner: QueryPlanner, query: Query) => BoundStatement,
  query: Query,
  rows: Rows,
): Promise<void> {
  for (const { record, lastParts } of groupByKey(query.resource.primaryKey, rows)) {
    const bindings = merged(scope.bindings, { record, variables: { lastParts } });
    const plan = planSql(scope, build, query, bindings);
    const { affected } = await scope.db.execute(plan, plan.values(bindings));
    if (affected > lastParts.length) throw ambiguousKey(query.resource);
  }
}

/** In an existing table, keys may differ only in what Ashlar cannot see, such as microseconds. */
function ambiguousKey(resource: Resource): AshlarError {
  const message = `Several rows of ${resource.name} have this key, as far as its types can tell.`;
  return new AshlarError(withholdIfPrivate({ code: 'invalid', message }, resource));
}

function groupByKey(key: readonly Attribute[], rows: Rows) {
  const groups = new Map<string, { record: Readonly<Values>; lastParts: Json[] }>();
  for (const record of rows) {
    const parts = key.map(({ name }) => record[name] ?? null);
    const lastPart = parts.pop() ?? null;
    const name = JSON.stringify(parts);
    const group = groups.get(name);
    if (group) group.lastParts.push(lastPart);
    else groups.set(name, { record, lastParts: [lastPart] });
  }
  return groups.values();
}

function lastPartsIn({ variables }: Bindings): readonly Json[] {
  return variables.lastParts as readonly Json[];
}

function keyCondition(dialect: Dialect, key: readonly Attribute[], ask: PlanProbe): Sql {
  const several = ask((bindings) => lastPartsIn(bindings).length > 1);
  return allOf(
    key.map((attribute) => {
      const { name, type } = attribute;
      const column = columnSql(dialect, attribute);
      if (several && attribute === key.at(-1)) {
        return amongSql(dialect.sql, column, type, lastPartsIn, ask);
      }
      return equalsSql(
        column,
        dialect.sql.bind(type, ({ record }) => record?.[name] ?? null),
      );
    }),
  );
}
