import { AshlarError } from '../../../errors/ashlar-error.js';
import { defined } from '../../../errors/invariant.js';
import { withVariables } from '../../../expression/bindings.js';
import { belongsTos, isCounter, type Attribute, type Resource } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import type { Json, Values } from '../../../values/json.js';
import type { QueryScope } from '../../query-scope.js';
import { KEYS } from '../../query.js';
import { withholdIfPrivate } from '../../resolve/privacy.js';
import type { BrokenConstraint, UnsetTest } from '../../writer.js';
import type { NotNullViolation } from '../connections/database-errors.js';
import type { ConstraintViolation } from '../executor.js';

import { PRIMARY_KEY } from '../migrate/table-schema.js';
import { keyCondition } from '../query/key-match.js';
import { planSql } from '../query/plan-sql.js';
import { storedReader } from '../query/records-plan.js';
import type { QueryPlanner } from '../query/row-source.js';
import { SelectList } from '../query/select-list.js';
import { selectStatement } from '../query/select.js';
import { insertRows } from '../write/insert.js';
import { existingColumnOf, existingTableOf } from './existing-tables.js';

function foundOf(attribute: Attribute) {
  return defined(existingColumnOf(attribute), `the column of ${attribute.name}`).found;
}

function refusal(resource: Resource, message: string, hint?: string): AshlarError {
  return new AshlarError(withholdIfPrivate({ code: 'invalid', message, hint }, resource));
}

/** An import writes with no action, so the check of the actions at start does not stop it. */
export function assertWritable(resource: Resource): void {
  const table = existingTableOf(resource);
  if (table?.readOnlyReason === undefined) return;
  throw refusal(
    resource,
    `"${table.name}" ${table.readOnlyReason}, so ${resource.name} can only be read.`,
  );
}

/**
 * Inserts rows into an existing table. A column that got no value is left out of the statement, so
 * that its default applies. Neighbouring rows that leave out the same columns share a statement.
 */
export async function insertIntoExisting(
  scope: QueryScope,
  resource: Resource,
  rows: readonly Values[],
  isUnset?: UnsetTest,
): Promise<void> {
  const counter = resource.attributes.find(
    (each) => isCounter(each) && rows[0]?.[each.name] === null,
  );
  const runs: { attributes: Attribute[]; rows: Values[] }[] = [];
  for (const [index, row] of rows.entries()) {
    const attributes = resource.attributes.filter((attribute) => {
      const { computed, hasDefault, counter: counts } = foundOf(attribute);
      const isLeftToDatabase =
        (hasDefault || counts) && row[attribute.name] === null && isUnset?.(index, attribute);
      return attribute !== counter && !computed && !isLeftToDatabase;
    });
    const last = runs.at(-1);
    const isSame =
      last?.attributes.length === attributes.length &&
      attributes.every((each, at) => each === last.attributes[at]);
    if (isSame) last.rows.push(row);
    else runs.push({ attributes, rows: [row] });
  }
  const keys: Json[] = [];
  for (const run of runs)
    keys.push(...(await insertRows(scope, resource, run.attributes, run.rows, counter)));
  // No row gets its key before all are stored, because a batch that fails is tried again in halves.
  if (counter) rows.forEach((row, index) => (row[counter.name] = keys[index] ?? null));
  await readBack(scope, resource, rows);
}

/** Overwrites the rows with what is stored, which defaults, triggers and rounding may have changed. */
export async function readBack(
  scope: QueryScope,
  resource: Resource,
  rows: readonly Values[],
): Promise<void> {
  const by = resource.primaryKey;
  const keyOf = (row: Values) => by.map(({ name }) => row[name] ?? null);
  const bindings = withVariables(scope.bindings, { [KEYS]: rows.map(keyOf) });
  const { statement, decode } = planSql(scope, planReadBack, { resource }, bindings);
  const found = (await scope.db.query(statement, statement.values(bindings))).map((row) =>
    decode(row, bindings),
  );
  const stored = new Map(found.map((row) => [JSON.stringify(keyOf(row)), row]));
  for (const row of rows) {
    const current = stored.get(JSON.stringify(keyOf(row)));
    if (current === undefined) {
      const message = `The database did not store this ${resource.name} under the key that it was given.`;
      throw refusal(resource, message, 'give the key just as its column holds it');
    }
    Object.assign(row, current);
  }
}

function planReadBack(planner: QueryPlanner, { resource }: { resource: Resource }) {
  const source = planner.from(accessByLookup(resource));
  const columns = new SelectList(planner);
  const decode = storedReader(columns, source);
  const where = keyCondition(source, { by: resource.primaryKey }, 'raw');
  return { statement: selectStatement(source, { columns: columns.list, where }), decode };
}

/** Finds the attribute of a column that refused null. */
export function findRequired(
  resource: Resource,
  { column = '' }: NotNullViolation,
): BrokenConstraint {
  const attribute = resource.attributes.find((each) => {
    const { name } = foundOf(each);
    return column === name || column.endsWith(`.${name}`);
  });
  return { kind: 'not_null', attribute };
}

/** Finds the key or identity behind a unique index, whatever its name. */
export function findUnique(resource: Resource, { target }: ConstraintViolation): BrokenConstraint {
  const { primaryKey, primaryKeyName, uniques } = defined(existingTableOf(resource), 'a table');
  const isKey =
    target.constraint === PRIMARY_KEY ||
    (target.constraint && target.constraint === primaryKeyName);
  // Of a name that has a dot or a quote, MySQL's error gives only the end for certain.
  const named =
    uniques.find(({ name }) => name === target.constraint) ??
    uniques.find(({ name }) => name.split(/['.]/).at(-1) === target.constraint);
  const columns = target.columns ?? (isKey ? primaryKey : named?.columns) ?? [];
  const areThose = (attributes: readonly Attribute[]): boolean =>
    attributes.length === columns.length &&
    attributes.every((each) => columns.includes(foundOf(each).name));
  if (areThose(resource.primaryKey)) return { kind: 'primary_key' };
  const tenant = resource.tenancy ? [resource.tenancy.attribute] : [];
  const identity = resource.identities.find(
    ({ keys }) => areThose(keys) || areThose([...tenant, ...keys]),
  );
  return { kind: 'unique', identity };
}

/** Finds the relationship behind a foreign key, whatever its name. */
export function findMissingParent(
  resource: Resource,
  { target }: ConstraintViolation,
): BrokenConstraint {
  const key = existingTableOf(resource)?.foreignKeys.find(
    ({ name }) => name && name === target.constraint,
  );
  const relationship = belongsTos(resource).find(({ attribute }) =>
    key?.columns.includes(foundOf(attribute).name),
  );
  return { kind: 'missing_parent', relationship };
}
