import type { Knex } from 'knex';
import { defined } from '../../../errors/invariant.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Json, Values } from '../../../values/json.js';
import type { QueryScope } from '../../query-scope.js';
import type { Dialect } from '../dialects/dialect.js';
import type { StatementResult } from '../executor.js';
import { planSql } from '../query/plan-sql.js';
import type { QueryPlanner } from '../query/row-source.js';
import {
  compileStatement,
  knexName,
  type BoundStatement,
  type ParameterMarker,
} from '../statement.js';
import { throwKeysExhausted } from './keys-run-out.js';
import { columnName, columnSql, parameterMaker, tableName } from '../columns.js';

export const ROWS_PER_STATEMENT = 512;

const CHARACTERS_PER_STATEMENT = 1_000_000;
// Three for the character, and room for the values that are not text.
const BYTES_PER_CHARACTER = 6;

type Rows = readonly Readonly<Values>[];

/** What one series of inserts writes, and the counter whose values it brings back. */
interface InsertTarget {
  readonly resource: Resource;
  readonly attributes: readonly Attribute[];
  readonly counter: Attribute | undefined;
}

/**
 * Inserts those attributes of the rows, in as few statements as the database allows. With
 * `counter`, a generated integer that is not among them, it gives that one's value for each row.
 * More than one row needs a transaction to be all or nothing.
 */
export async function insertRows(
  scope: QueryScope,
  resource: Resource,
  attributes: readonly Attribute[],
  rows: Rows,
  counter?: Attribute,
): Promise<Json[]> {
  const { dialect } = scope.db;
  const target = { resource, attributes, counter };
  const generated: Json[] = [];
  for (let start = 0; start < rows.length;) {
    const count = rows.length - start === 1 ? 1 : chunkSize(dialect, target, rows, start);
    const plan = planSql(scope, planInsert, { target, count }, scope.bindings);
    const outcome = await scope.db.execute(plan, plan.values(rows.slice(start, start + count)));
    start += count;
    if (counter === undefined) continue;
    const stored = storedKeys(dialect, resource, outcome, count);
    const decode = dialect.decoder(counter.type);
    try {
      // A counter rises from row to row, but RETURNING promises no order.
      generated.push(...stored.map(decode).sort(ascending));
    } catch {
      // Only a key that is too large for its type cannot be decoded.
      return throwKeysExhausted(scope, resource, counter, stored);
    }
  }
  return generated;
}

/** In an existing table the key may come from a sequence, of which `insertId` knows nothing. */
function usesReturning(
  { supportsReturning, reportsInsertId }: Dialect,
  { existing }: Resource,
  count: number,
): boolean {
  return supportsReturning && (count > 1 || !reportsInsertId || existing);
}

function storedKeys(
  dialect: Dialect,
  resource: Resource,
  outcome: StatementResult,
  count: number,
): unknown[] {
  const { rows, insertId, insertStep = 1 } = outcome;
  if (usesReturning(dialect, resource, count)) return rows.map(([key]) => key);
  const first = defined(insertId, 'the generated key');
  if (count === 1) return [first];
  // InnoDB numbers the rows of an INSERT without gaps if it knows how many there are.
  const step = BigInt(insertStep);
  return Array.from({ length: count }, (_, row) => String(BigInt(first) + BigInt(row) * step));
}

function ascending(left: Json, right: Json): number {
  return BigInt(left as string | number) < BigInt(right as string | number) ? -1 : 1;
}

/** Always a power of two, so that a table needs only a few prepared statements. */
function chunkSize(dialect: Dialect, target: InsertTarget, rows: Rows, start: number): number {
  const { attributes } = target;
  if (attributes.length === 0) return 1;
  const byParameters = Math.floor(dialect.maxParameters / attributes.length);
  const most = Math.min(
    ROWS_PER_STATEMENT,
    dialect.maxInsertRows ?? Infinity,
    byParameters,
    rows.length - start,
  );
  const room = Math.min(CHARACTERS_PER_STATEMENT, dialect.maxStatementBytes / BYTES_PER_CHARACTER);
  let count = 0;
  for (let characters = 0; count < most; count++) {
    characters += charactersIn(attributes, defined(rows[start + count], 'a row'));
    if (characters > room) break;
  }
  return 2 ** Math.floor(Math.log2(Math.max(1, count)));
}

function charactersIn(attributes: readonly Attribute[], row: Readonly<Values>): number {
  let characters = 0;
  for (const { name } of attributes) {
    const value = row[name];
    if (typeof value === 'string') characters += value.length;
    else if (typeof value === 'object' && value) characters += JSON.stringify(value).length;
  }
  return characters;
}

function planInsert(
  { dialect }: QueryPlanner,
  { target, count }: { target: InsertTarget; count: number },
): BoundStatement<Rows> {
  const { resource, attributes, counter } = target;
  const insert = (knex: Knex, param: ParameterMarker<Rows>): Knex.QueryBuilder => {
    const columns = attributes.map((attribute) => ({
      name: attribute.name,
      column: knexName(columnName(dialect, attribute)),
      parameter: parameterMaker(dialect, attribute, param),
    }));
    const rowAt = (_: unknown, index: number) =>
      Object.fromEntries(
        columns.map(({ name, column, parameter }) => [
          column,
          parameter((rows) => rows[index]?.[name]),
        ]),
      );
    return knex(knexName(tableName(dialect, resource))).insert(
      Array.from({ length: count }, rowAt),
    );
  };
  // Knex leaves RETURNING out for the MySQL family, although MariaDB has it.
  const returning =
    counter && usesReturning(dialect, resource, count)
      ? `returning ${dialect.output(columnSql(dialect, counter), counter.type).text}`
      : '';
  return compileStatement<Rows>(dialect, insert, returning);
}
