import { ConstraintViolation } from '../../data/executor.js';
import { belongsTos } from '../../data/migrate/declared-tables.js';
import { deleteRows, updateRows } from '../../data/write/change.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import { inTransaction, type Scope } from '../scope.js';
import { childrenFirst, type Row } from './children-first.js';
import { groupBy, keyText, valuesOf } from './keys.js';

/**
 * For a database that judges a delete row by row, and so may trip over a row that was about to go
 * too: deletes the record and all that cascades from it, children first. False, with nothing
 * changed, if a record that stays refers to any of them.
 */
export async function deleteInOrder(scope: Scope, root: Row): Promise<boolean> {
  try {
    await scope.db.transaction(async (tx) => {
      const inner = inTransaction(scope, tx);
      const { layers, tangled } = childrenFirst(await reachedByCascade(inner, root));
      const rest = childrenFirst(await untangle(inner, tangled));
      for (const layer of [...layers, ...rest.layers, rest.tangled]) {
        for (const [resource, rows] of byResource(layer)) await deleteRows(inner, resource, rows);
      }
    });
    return true;
  } catch (thrown) {
    if (thrown instanceof ConstraintViolation) return false;
    throw thrown;
  }
}

async function reachedByCascade(scope: Scope, root: Row): Promise<Row[]> {
  const links = [...scope.model.resources.values()].flatMap(belongsTos);
  const cascades = links.filter(({ onDelete }) => onDelete === 'cascade');
  const nameOf = ({ resource, values }: Row) => keyText([resource.name, keyOf(resource, values)]);
  const reached = new Map([[nameOf(root), root]]);
  for (let parents = [root]; parents.length > 0;) {
    const found: Row[] = [];
    for (const link of cascades) {
      for (const values of await childrenOf(scope, link, parents)) {
        const row = { resource: link.source, values };
        if (reached.has(nameOf(row))) continue;
        reached.set(nameOf(row), row);
        found.push(row);
      }
    }
    parents = found;
  }
  return [...reached.values()];
}

function childrenOf(scope: Scope, link: BelongsTo, parents: readonly Row[]): Promise<Values[]> {
  const keys = parents
    .filter(({ resource }) => resource === link.target)
    .map(({ values }) => valuesOf([link.references], values));
  const lookup = { resource: link.source, by: [link.attribute], keys };
  return findStored(scope, { ...lookup, view: 'raw', lock: true });
}

/** Clears their optional foreign keys, which breaks each circle that has one. */
async function untangle(scope: Scope, tangled: readonly Row[]): Promise<Row[]> {
  const cleared: Row[][] = [];
  for (const [resource, rows] of byResource(tangled)) {
    const links = new Set(belongsTos(resource).map(({ attribute }) => attribute));
    const optional = [...links].filter(({ type }) => !type.required);
    const nulls = Object.fromEntries(optional.map(({ name }) => [name, null]));
    const loose = rows.map((values) => ({ ...values, ...nulls }));
    if (optional.length > 0) await updateRows(scope, resource, optional, loose);
    cleared.push(loose.map((values) => ({ resource, values })));
  }
  return cleared.flat();
}

function byResource(rows: readonly Row[]): [Resource, Values[]][] {
  const groups = [...groupBy(rows, ({ resource }) => resource)];
  return groups.map(([resource, group]) => [resource, group.map(({ values }) => values)]);
}
