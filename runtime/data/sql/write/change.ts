import { allOf, join, placeholder, raw, sql, type Sql } from '../../../expression/sql/fragment.js';
import type { Bindings } from '../../../expression/bindings.js';
import type { PlanProbe } from '../../../expression/sql/sql-dialect.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Json, Values } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import type { Dialect } from '../dialects/dialect.js';
import type { QueryScope } from '../query/query-scope.js';
import { toKnex, toStatement } from '../statement.js';
import { columnOf, tableOf } from './names.js';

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
  return executeByKey(scope, resource, shape, rows, () => {
    const assignments = attributes.map((attribute) => assignment(dialect, attribute));
    return sql`update ${tableOf(dialect, resource)} set ${join(assignments, ', ')}`;
  });
}

/** `start` may be the dialect's `uncheckedDelete.start`. */
export function deleteRows(
  scope: QueryScope,
  resource: Resource,
  rows: Rows,
  start = 'delete from',
): Promise<void> {
  const build = (): Sql => sql`${raw(start)} ${tableOf(scope.db.dialect, resource)}`;
  return executeByKey(scope, resource, `${start} ${resource.name}`, rows, build);
}

function assignment(dialect: Dialect, attribute: Attribute): Sql {
  const encode = dialect.encoder(attribute.type);
  const value = placeholder(({ record }) => encode(record?.[attribute.name] ?? null));
  return sql`${columnOf(dialect, attribute)} = ${value}`;
}

/** Rows that differ only in the last part of their key share a statement. */
async function executeByKey(
  scope: QueryScope,
  resource: Resource,
  shape: string,
  rows: Rows,
  build: () => Sql,
): Promise<void> {
  const { dialect } = scope.db;
  for (const { record, lastParts } of groupByKey(resource.primaryKey, rows)) {
    const bindings = merged(scope.bindings, { record, variables: { lastParts } });
    const plan = scope.plans.for(shape, bindings, (ask) => {
      const statement = sql`${build()} where ${keyCondition(dialect, resource.primaryKey, ask)}`;
      return toStatement(dialect, toKnex(dialect, statement));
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
