// Databases check a unique index after each statement, or even each row. So updates that exchange
// unique values, such as two positions, need an order in which no two rows ever hold the same.
import { meetsCondition } from '../../model/index-condition.js';
import { randomInt, randomUUID } from 'node:crypto';
import type { Attribute, Identity, Resource } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';
import { keyText, valuesOf } from './keys.js';
import type { RowChange } from './store.js';

/**
 * Returns the updates in an order in which each takes only values that are free by then, or undefined
 * if any order will do. A cycle is broken by one more update, which gives a row a temporary value.
 */
export function orderForUniqueness(
  resource: Resource,
  rows: readonly RowChange[],
): RowChange[] | undefined {
  if (rows.length < 2) return undefined;
  const identities = [...resource.identities, ...(resource.partialIdentities ?? [])];
  const blockers = findBlockers(resource, identities, rows);
  if (blockers.size === 0) return undefined;

  const waiters = new Map<RowChange, RowChange[]>();
  for (const [row, holders] of blockers) {
    for (const holder of holders) waiters.set(holder, [...(waiters.get(holder) ?? []), row]);
  }
  const ordered: RowChange[] = [];
  const ready = rows.filter((row) => !blockers.has(row));
  function release(holder: RowChange): void {
    for (const row of waiters.get(holder) ?? []) {
      const holders = blockers.get(row);
      if (holders?.delete(holder) && holders.size === 0 && blockers.delete(row)) ready.push(row);
    }
    waiters.delete(holder);
  }
  for (;;) {
    for (const row of ready.splice(0)) {
      ordered.push(row);
      release(row);
    }
    if (ready.length > 0) continue;
    const [holder] = waiters.keys();
    if (holder === undefined) return ordered;
    ordered.push(withTemporaryValues(holder, identities));
    release(holder);
  }
}

/** Maps each row that takes another's unique values to the rows that hold them now. */
function findBlockers(
  { tenancy }: Resource,
  identities: readonly Identity[],
  rows: readonly RowChange[],
): Map<RowChange, Set<RowChange>> {
  const blockers = new Map<RowChange, Set<RowChange>>();
  for (const { keys, ignoreCase, where } of identities) {
    const textOf = (values: Values | null): string | undefined => {
      const parts = values ? valuesOf(keys, values) : [null];
      if (parts.includes(null) || (where && !meetsCondition(where, (name) => values?.[name])))
        return undefined;
      return (
        keyText([(tenancy && values?.[tenancy.attribute.name]) ?? null]) +
        keyText(parts, ignoreCase)
      );
    };
    const holders = new Map(rows.map((row) => [textOf(row.old), row]));
    holders.delete(undefined);
    for (const row of rows) {
      const holder = holders.get(textOf(row.values));
      if (holder && holder !== row)
        blockers.set(row, (blockers.get(row) ?? new Set<RowChange>()).add(holder));
    }
  }
  return blockers;
}

/** Returns the update that frees a row's unique values. Where that is not possible, the database refuses what follows. */
function withTemporaryValues(row: RowChange, identities: readonly Identity[]): RowChange {
  const values = { ...row.old };
  const changed: Attribute[] = [];
  for (const attribute of row.changed()) {
    const value = identities.some(({ keys }) => keys.includes(attribute))
      ? temporaryValue(attribute)
      : undefined;
    if (value === undefined) continue;
    values[attribute.name] = value;
    changed.push(attribute);
  }
  return { old: row.old, values, changed: () => changed };
}

/** Picks a value that the column can hold, and that no record is likely to have. */
function temporaryValue({ type }: Attribute): Json | undefined {
  if (!type.required) return null;
  // It is random, so that transactions which swap at the same time do not wait for each other.
  const negative = -randomInt(2 ** 30, 2 ** 31);
  const longAgo = new Date(Date.UTC(1000, 0, 1 + randomInt(100_000))).toISOString();
  switch (type.base) {
    case 'integer':
    case 'float':
      return negative;
    case 'bigint':
      return String(negative);
    case 'decimal':
      return `-${'9'.repeat((type.precision ?? 0) - (type.scale ?? 0)) || 0}${type.scale ? `.${'9'.repeat(type.scale)}` : ''}`;
    case 'string':
      return `\u0001${randomUUID()}`.slice(0, type.maxLength);
    case 'date':
      return longAgo.slice(0, 10);
    case 'datetime':
      return longAgo;
    default:
      return undefined;
  }
}
