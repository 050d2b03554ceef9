import type { Knex } from 'knex';
import { allOf, placeholder, sql, type Sql } from '../../../expression/sql/fragment.js';
import type { Bindings } from '../../../expression/bindings.js';
import type { PlanProbe } from '../../../expression/sql/sql-dialect.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Json, Values } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import type { Dialect } from '../dialects/dialect.js';
import type { QueryScope } from '../query/query-scope.js';
import { toKnex, toStatement, type BoundStatement } from '../statement.js';
import { columnName, columnOf, tableName } from './names.js';

type Rows = readonly Readonly<Values>[];

/** Stores those attributes, which have the same values in all the rows. */
export function updateRows(
  scope: QueryScope,
  resource: Resource,
  attributes: readonly Attribute[],
  rows: Rows,
): Promise<void> {
  const { dialect } = scope.db;
  const shape = `update ${resource.name} ${attributes.map(({ name }) => name).join(' ')}`;
  return executeByKey(scope, resource, shape, rows, (matching) => {
    const assignments = attributes.map((attribute) => assignment(dialect, attribute));
    return toStatement(dialect, matching.update(Object.fromEntries(assignments)));
  });
}

/** Deletes the rows. `start` replaces the words `delete from`: see `UncheckedDelete`. */
export function deleteRows(
  scope: QueryScope,
  resource: Resource,
  rows: Rows,
  start = 'delete from',
): Promise<void> {
  return executeByKey(scope, resource, `${start} ${resource.name}`, rows, (matching) => {
    const statement = toStatement(scope.db.dialect, matching.delete());
    return { ...statement, text: statement.text.replace('delete from', start) };
  });
}

function assignment(dialect: Dialect, attribute: Attribute): [string, Knex.Raw] {
  const encode = dialect.encoder(attribute.type);
  const value = placeholder(({ record }) => encode(record?.[attribute.name] ?? null));
  return [columnName(dialect, attribute), toKnex(dialect, value)];
}

/**
 * Runs an UPDATE or a DELETE, which `build` makes of a query that matches the rows. Rows that differ
 * only in the last part of their key share a statement.
 */
async function executeByKey(
  scope: QueryScope,
  resource: Resource,
  shape: string,
  rows: Rows,
  build: (matching: Knex.QueryBuilder) => BoundStatement,
): Promise<void> {
  const { dialect } = scope.db;
  for (const { record, lastParts } of groupByKey(resource.primaryKey, rows)) {
    const bindings = merged(scope.bindings, { record, variables: { lastParts } });
    const plan = scope.plans.for(shape, bindings, (ask) => {
      const condition = toKnex(dialect, keyCondition(dialect, resource.primaryKey, ask));
      return build(dialect.knex(tableName(dialect, resource)).where(condition));
    });
    await scope.db.execute(plan, plan.values(bindings));
  }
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
      const column = columnOf(dialect, attribute);
      if (several && attribute === key.at(-1)) {
        return dialect.sql.among(column, type, lastPartsIn, ask);
      }
      return sql`${column} = ${dialect.sql.bind(type, ({ record }) => record?.[name] ?? null)}`;
    }),
  );
}
