import type { Knex } from 'knex';
import { withVariables, type Bindings } from '../../../expression/bindings.js';
import { allOf, anyOf, join, sql, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import type { Json, Values } from '../../../values/json.js';
import type { QueryScope } from '../../query-scope.js';
import type { ValueReader } from '../../reader.js';
import type { ConditionalUpdate } from '../../writer.js';
import { columnName, columnSql, parameterMaker, tableName } from '../columns.js';
import { conditionOn } from '../query/expressions.js';
import { planSql } from '../query/plan-sql.js';
import { storedReader } from '../query/records-plan.js';
import { QueryPlanner, RowSource } from '../query/row-source.js';
import { SelectList } from '../query/select-list.js';
import { compileStatement, knexName, toKnex, type BoundStatement } from '../statement.js';

/** The types whose values are equal in SQL exactly when they are for Ashlar. */
const COMPARABLE = new Set([
  ...['string', 'text', 'enum', 'uuid', 'boolean'],
  ...['integer', 'bigint', 'decimal', 'float', 'date', 'time', 'datetime'],
]);

interface UpdatePlan {
  /** Reads the row first. It is present where an UPDATE cannot return the row. */
  readonly select?: BoundStatement;
  readonly update: BoundStatement;
  readonly decode: ValueReader<Values>;
}

/** The variables of the statements, each with values by attribute. */
type RowVariable = 'wanted' | 'seen';

/** Implements `DataWriter.updateIf`. */
export async function updateIf(
  scope: QueryScope,
  request: ConditionalUpdate,
  key: readonly Json[],
  values: Readonly<Values>,
): Promise<Values | undefined> {
  const { resource, written } = request;
  const wanted = { ...values };
  resource.primaryKey.forEach(({ name }, index) => (wanted[name] = key[index] ?? null));
  const bindings = withVariables(scope.bindings, { wanted });
  const plan = planSql(scope, planUpdate, request, bindings);
  if (plan === undefined) return undefined;
  const { select, update, decode } = plan;
  if (select === undefined) {
    const [row] = (await scope.db.execute(update, update.values(bindings))).rows;
    return row && decode(row, bindings);
  }

  const [row] = await scope.db.query(select, select.values(bindings));
  if (row === undefined) return undefined;
  const seen = decode(row, bindings);
  const parameters = update.values(withVariables(bindings, { seen }));
  if ((await scope.db.execute(update, parameters)).affected === 0) return undefined;
  for (const { name } of written) seen[name] = wanted[name] ?? null;
  return seen;
}

function planUpdate(
  planner: QueryPlanner,
  { resource, condition, written, compared }: ConditionalUpdate,
): UpdatePlan | undefined {
  const { dialect } = planner;
  // Without RETURNING, the row that was read is the result only if its other columns are still the same.
  const kept = dialect.updateReturnsRows
    ? []
    : resource.attributes.filter((each) => !each.primaryKey && !written.includes(each));
  if (![...compared, ...kept].every(({ type }) => COMPARABLE.has(type.base))) return undefined;

  const source = planner.from(accessByLookup(resource));
  const bind = (variable: RowVariable, attribute: Attribute) =>
    dialect.sql.bind(attribute.type, valueIn(variable, attribute));
  const isSame = (variable: RowVariable, attribute: Attribute) =>
    sameSql(source.column(attribute), bind(variable, attribute));
  const matches = allOf([
    ...resource.primaryKey.map((part) => sql`${source.column(part)} = ${bind('wanted', part)}`),
    conditionOn(source, condition, 'raw'),
    anyOf(compared.map((each) => sql`not ${isSame('wanted', each)}`)),
  ]);
  const isUnchanged = allOf(kept.map((each) => isSame('seen', each)));

  const { columns, decode } = planWholeRow(source);
  const table = (knex: Knex) => knex({ [source.alias]: knexName(tableName(dialect, resource)) });
  const update = compileStatement<Bindings>(
    dialect,
    (knex, param) => {
      const assignments = written.map((attribute): [string, Knex.Value] => [
        knexName(columnName(dialect, attribute)),
        parameterMaker(dialect, attribute, param)(valueIn('wanted', attribute)),
      ]);
      return table(knex)
        .where(toKnex(dialect, allOf([matches, isUnchanged])))
        .update(Object.fromEntries(assignments));
    },
    dialect.updateReturnsRows ? `returning ${columns.text}` : '',
  );
  if (dialect.updateReturnsRows) return { update, decode };
  const select = compileStatement<Bindings>(dialect, (knex) =>
    table(knex).select(toKnex(dialect, columns)).where(toKnex(dialect, matches)),
  );
  return { select, update, decode };
}

/** Plans to read every column. They have no alias, because SQLite's RETURNING takes none. */
function planWholeRow({ planner, fromClause, accessPath }: RowSource) {
  const { dialect, ask, system } = planner;
  // A write is not repeated, and is not cut off at the limit of a response.
  const plain = new QueryPlanner(dialect, ask, system, false);
  const selected = new SelectList(plain);
  const row = new RowSource(plain, fromClause, accessPath, (each) => columnSql(dialect, each));
  const decode = storedReader(selected, row);
  return { columns: join(selected.list, ', '), decode };
}

function valueIn(variable: RowVariable, { name }: Attribute): (bindings: Bindings) => Json {
  return ({ variables }) => (variables[variable] as Values)[name] ?? null;
}

/** Tests for equality, where two nulls are equal. It is never null. */
function sameSql(left: Sql, right: Sql): Sql {
  return sql`coalesce(${left} = ${right}, ${left} is null and ${right} is null)`;
}
