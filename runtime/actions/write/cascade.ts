import type { UncheckedDelete } from '../../data/sql/dialects/dialect.js';
import { ConstraintViolation } from '../../data/sql/executor.js';
import { belongsTos, foreignKeyOf } from '../../data/sql/migrate/declared-tables.js';
import { deleteRows, updateRows } from '../../data/sql/write/change.js';
import type { BelongsTo, Resource, Attribute } from '../../model/resource.js';
import type { Values, Json } from '../../values/json.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import { inTransaction, type Scope } from '../scope.js';
import { groupBy, keyText, valuesOf } from './keys.js';

/**
 * Deletes the rows and everything that cascades from them, children first. It serves where the
 * database refused to do so itself, because the cascade is too deep, or because it checks foreign
 * keys row by row and met a row that was about to be deleted too. Returns false, with nothing
 * changed, if a remaining record refers to any of them.
 */
export async function deleteWithCascade(
  scope: Scope,
  roots: readonly ResourceRow[],
): Promise<boolean> {
  try {
    await scope.db.transaction(async (tx) => {
      const inner = inTransaction(scope, tx);
      const { layers, cyclic: tangled } = childrenFirst(await findCascaded(inner, roots));
      const rest = childrenFirst(await clearOptionalReferences(inner, tangled));
      const ordered = [...layers, ...rest.layers];
      const { uncheckedDelete } = tx.dialect;
      if (
        uncheckedDelete &&
        (rest.cyclic.length > 0 || ordered.flat().some(hasRequiredSelfReference))
      ) {
        return deleteUnchecked(inner, uncheckedDelete, [...ordered.flat(), ...rest.cyclic]);
      }
      for (const layer of [...ordered, rest.cyclic]) {
        for (const [resource, rows] of byResource(layer)) await deleteRows(inner, resource, rows);
      }
    });
    return true;
  } catch (thrown) {
    if (thrown instanceof ConstraintViolation) return false;
    throw thrown;
  }
}

function hasRequiredSelfReference({ resource, values }: ResourceRow): boolean {
  return belongsTos(resource).some((link) => requiresItself(link, values));
}

/**
 * Deletes rows that require each other, with foreign key checks off, and then enforces those keys
 * itself. The rows are locked, so no new reference to them can appear meanwhile.
 */
async function deleteUnchecked(
  scope: Scope,
  unchecked: UncheckedDelete,
  rows: readonly ResourceRow[],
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

async function findCascaded(scope: Scope, roots: readonly ResourceRow[]): Promise<ResourceRow[]> {
  const cascades = allLinks(scope).filter(({ onDelete }) => onDelete === 'cascade');
  const nameOf = ({ resource, values }: ResourceRow) =>
    keyText([resource.name, keyOf(resource, values)]);
  const reached = new Map(roots.map((root) => [nameOf(root), root]));
  for (let parents = roots; parents.length > 0;) {
    const found: ResourceRow[] = [];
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

function childrenOf(
  scope: Scope,
  link: BelongsTo,
  parents: readonly ResourceRow[],
): Promise<Values[]> {
  const keys = parents
    .filter(({ resource }) => resource === link.target)
    .map(({ values }) => valuesOf([link.references], values));
  const lookup = { resource: link.source, by: [link.attribute], keys };
  return findStored(scope, { ...lookup, view: 'raw', lock: true });
}

/** Sets the rows' optional foreign keys to null, which breaks every cycle that has one. */
async function clearOptionalReferences(
  scope: Scope,
  tangled: readonly ResourceRow[],
): Promise<ResourceRow[]> {
  const cleared: ResourceRow[][] = [];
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

function byResource(rows: readonly ResourceRow[]): [Resource, Values[]][] {
  const groups = [...groupBy(rows, ({ resource }) => resource)];
  return groups.map(([resource, group]) => [resource, group.map(({ values }) => values)]);
}

/** A stored row with the resource that it belongs to. */
export interface ResourceRow {
  readonly resource: Resource;
  readonly values: Values;
}

/** Rows in an order in which they can be deleted. */
export interface DeleteOrder {
  /** No row refers to another of its own layer, or to one of an earlier layer. */
  readonly layers: ResourceRow[][];
  /** The rows that refer to each other in a cycle, and all that those refer to. */
  readonly cyclic: ResourceRow[];
}

/**
 * Orders rows so that each comes before the rows that it refers to. It reads only their foreign
 * keys and the attributes that those refer to.
 */
export function childrenFirst(rows: readonly ResourceRow[]): DeleteOrder {
  const parentsOf = parentFinder(rows);
  const children = new Map(rows.map((row) => [row, 0]));
  const count = (row: ResourceRow, step: number): number => {
    const left = (children.get(row) ?? 0) + step;
    children.set(row, left);
    return left;
  };
  for (const parent of rows.flatMap(parentsOf)) count(parent, 1);

  const layers: ResourceRow[][] = [];
  let layer = rows.filter((row) => children.get(row) === 0);
  while (layer.length > 0) {
    layers.push(layer);
    layer = layer.flatMap(parentsOf).filter((parent) => count(parent, -1) === 0);
  }
  return { layers, cyclic: rows.filter((row) => children.get(row) !== 0) };
}

/**
 * Whether the link is a required reference from the row to itself, which no order or update can
 * remove.
 */
export function requiresItself(link: BelongsTo, values: Values): boolean {
  const { source, target, attribute, references } = link;
  return (
    source === target &&
    attribute.type.required &&
    values[attribute.name] === values[references.name]
  );
}

function parentFinder(rows: readonly ResourceRow[]): (row: ResourceRow) => ResourceRow[] {
  const indexes = new Map<Attribute, Map<Json | undefined, ResourceRow>>();
  return ({ resource, values }) =>
    belongsTos(resource).flatMap((link) => {
      const { attribute, target, references } = link;
      const value = values[attribute.name] ?? null;
      if (value === null || requiresItself(link, values)) return [];
      let index = indexes.get(references);
      if (index === undefined) {
        const targets = rows.filter((row) => row.resource === target);
        index = new Map(targets.map((row) => [row.values[references.name], row]));
        indexes.set(references, index);
      }
      return index.get(value) ?? [];
    });
}
