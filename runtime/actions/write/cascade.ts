import type { UncheckedDelete } from '../../data/dialects/dialect.js';
import { ConstraintViolation } from '../../data/executor.js';
import { belongsTos, foreignKeyOf } from '../../data/migrate/declared-tables.js';
import { deleteRows, updateRows } from '../../data/write/change.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import { inTransaction, type Scope } from '../scope.js';
import { childrenFirst, requiresItself, type Row } from './children-first.js';
import { groupBy, keyText, valuesOf } from './keys.js';

/**
 * Deletes the rows and everything that cascades from them, children first. It serves where the
 * database refused to do so itself, because the cascade is too deep, or because it checks foreign
 * keys row by row and met a row that was about to be deleted too. Returns false, with nothing
 * changed, if a remaining record refers to any of them.
 */
export async function deleteInOrder(scope: Scope, roots: readonly Row[]): Promise<boolean> {
  try {
    await scope.db.transaction(async (tx) => {
      const inner = inTransaction(scope, tx);
      const { layers, tangled } = childrenFirst(await reachedByCascade(inner, roots));
      const rest = childrenFirst(await untangle(inner, tangled));
      const ordered = [...layers, ...rest.layers];
      const { uncheckedDelete } = tx.dialect;
      if (uncheckedDelete && (rest.tangled.length > 0 || ordered.flat().some(hasRequiredLoop))) {
        return deleteUnchecked(inner, uncheckedDelete, [...ordered.flat(), ...rest.tangled]);
      }
      for (const layer of [...ordered, rest.tangled]) {
        for (const [resource, rows] of byResource(layer)) await deleteRows(inner, resource, rows);
      }
    });
    return true;
  } catch (thrown) {
    if (thrown instanceof ConstraintViolation) return false;
    throw thrown;
  }
}

function hasRequiredLoop({ resource, values }: Row): boolean {
  return belongsTos(resource).some((link) => requiresItself(link, values));
}

/**
 * Deletes rows that require each other, with foreign key checks off, and then enforces those keys
 * itself. The rows are locked, so no new reference to them can appear meanwhile.
 */
async function deleteUnchecked(
  scope: Scope,
  unchecked: UncheckedDelete,
  rows: readonly Row[],
): Promise<void> {
  const groups = new Map(byResource(rows));
  const links = allLinks(scope).filter(({ target }) => groups.has(target));
  const keys = links.map(foreignKeyOf);
  const stillReferenced = new ConstraintViolation('still_referenced', {});

  // A foreign key that the manifests do not declare cannot be enforced here, so it stops the
  // delete.
  for (const [name, table] of await scope.db.query({ text: unchecked.incomingKeys }, [])) {
    const isAffected = keys.some((key) => key.table.toLowerCase() === String(table).toLowerCase());
    if (isAffected && !keys.some((key) => key.name === name)) throw stillReferenced;
  }
  for (const [resource, group] of groups) await deleteRows(scope, resource, group, unchecked.start);
  for (const link of links) {
    const orphans = await childrenOf(scope, link, rows);
    if (orphans.length === 0) continue;
    if (link.onDelete !== 'nullify') throw stillReferenced;
    const cleared = orphans.map((values) => ({ ...values, [link.attribute.name]: null }));
    await updateRows(scope, link.source, [link.attribute], cleared);
  }
}

function allLinks({ model }: Scope): BelongsTo[] {
  return [...model.resources.values()].flatMap(belongsTos);
}

async function reachedByCascade(scope: Scope, roots: readonly Row[]): Promise<Row[]> {
  const cascades = allLinks(scope).filter(({ onDelete }) => onDelete === 'cascade');
  const nameOf = ({ resource, values }: Row) => keyText([resource.name, keyOf(resource, values)]);
  const reached = new Map(roots.map((root) => [nameOf(root), root]));
  for (let parents = roots; parents.length > 0;) {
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

/** Sets the rows' optional foreign keys to null, which breaks every cycle that has one. */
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
