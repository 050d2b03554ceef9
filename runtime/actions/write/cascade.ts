import { layerOf } from '../../data/layer.js';
import { IntegrityViolation } from '../../data/writer.js';
import { attributesToClear, isRequiredLink, linkKeys, linkValue } from '../../model/foreign-key.js';
import type { Model } from '../../model/model.js';
import { belongsTos, type BelongsTo, type Resource } from '../../model/resource.js';
import { hasForeignKey } from '../../model/source.js';
import type { Json, Values } from '../../values/json.js';
import { keyOf } from '../key.js';
import { findStored } from '../read/stored.js';
import type { Scope } from '../scope.js';
import type { WriteScope } from './context.js';
import { groupBy, keyText } from './keys.js';
import type { RowChange, WriteOrigin } from './store.js';
import { isObserved } from './write-hooks.js';

/** Rows of one resource that `on_delete` has deleted, or whose foreign key it has set to null. */
export interface CascadedRows {
  readonly origin: WriteOrigin;
  readonly rows: readonly RowChange[];
}

/**
 * Deletes rows, with the effects of `on_delete` on the records that refer to them. Usually the
 * database's foreign keys do that. Ashlar does it itself if an `onWrite` hook observes a resource
 * that may be affected, and then returns what the hooks must be told. It also does so where the
 * database refuses because of the order in which it works.
 */
export async function deleteWithCascade(
  scope: WriteScope,
  resource: Resource,
  rows: readonly Values[],
): Promise<CascadedRows[]> {
  const mustBeSeen = (each: Resource) =>
    isObserved(scope, each) ||
    uncheckedLinksTo(scope.model, each).length > 0 ||
    lacksForeignKeys(each);
  if (affectedByDelete(scope.model, resource).some(mustBeSeen)) {
    const cascaded = await deleteChildrenFirst(scope, resource, rows);
    return cascaded.filter(({ origin }) => isObserved(scope, origin.resource));
  }
  const links = uncheckedLinksTo(scope.model, resource);
  if (links.length > 0) await refuseIfReferenced(scope, links, new Map([[resource, rows]]));
  try {
    await layerOf(scope, resource).writer.delete(resource, rows);
  } catch (thrown) {
    const constraint = thrown instanceof IntegrityViolation ? thrown.constraint : undefined;
    if (constraint?.kind !== 'still_referenced' || !constraint.dependsOnOrder) throw thrown;
    await deleteChildrenFirst(scope, resource, rows);
  }
  return [];
}

/** Whether one of Ashlar's tables has an `on_delete` that no foreign key carries out, as towards an existing table. */
function lacksForeignKeys(resource: Resource): boolean {
  return (
    !resource.existing &&
    belongsTos(resource).some((link) => link.onDelete !== 'restrict' && !hasForeignKey(link))
  );
}

const affectedResources = new WeakMap<Resource, readonly Resource[]>();

/** Lists the resources whose records may be deleted or changed when one of this resource is deleted. */
function affectedByDelete(model: Model, resource: Resource): readonly Resource[] {
  const known = affectedResources.get(resource);
  if (known !== undefined) return known;
  const deleted = new Set([resource]);
  const affected = new Set<Resource>();
  for (const parent of deleted) {
    for (const { source, target, onDelete } of allLinks(model)) {
      if (target !== parent || onDelete === 'restrict') continue;
      affected.add(source);
      if (onDelete === 'cascade') deleted.add(source);
    }
  }
  affectedResources.set(resource, [...affected]);
  return [...affected];
}

const uncheckedLinks = new WeakMap<Resource, readonly BelongsTo[]>();

/** Lists the links to the resource that restrict a delete, but that no foreign key stands behind. */
export function uncheckedLinksTo(model: Model, resource: Resource): readonly BelongsTo[] {
  let links = uncheckedLinks.get(resource);
  if (links === undefined) {
    links = allLinks(model).filter(
      (link) => link.target === resource && link.onDelete === 'restrict' && !hasForeignKey(link),
    );
    uncheckedLinks.set(resource, links);
  }
  return links;
}

/** Throws if any record but those rows refers to one of them by one of the links. It costs one read for each link. */
export async function refuseIfReferenced(
  scope: Scope,
  links: readonly BelongsTo[],
  rows: ReadonlyMap<Resource, readonly Values[]>,
): Promise<void> {
  for (const { source, target, attributes, referenced } of links) {
    const wanted = new Set((rows.get(target) ?? []).map((row) => linkValue(referenced, row)));
    const keys = linkKeys(referenced, wanted);
    if (keys.length === 0) continue;
    const leaving = new Set((rows.get(source) ?? []).map((row) => keyText(keyOf(source, row))));
    // One more child than is leaving settles it, unless mixtures of a key's parts may match too.
    const limit = attributes.length === 1 ? leaving.size + 1 : undefined;
    const children = await findStored(scope, {
      resource: source,
      by: attributes,
      keys,
      view: 'raw',
      limit,
    });
    if (children.some((child) => !leaving.has(keyText(keyOf(source, child))))) {
      throw new IntegrityViolation({ kind: 'still_referenced' });
    }
  }
}

function allLinks({ resources }: Model): BelongsTo[] {
  return [...resources.values()].flatMap(belongsTos);
}

/** Carries out `on_delete` row by row, and returns what it did besides deleting the given rows. */
async function deleteChildrenFirst(
  scope: Scope,
  resource: Resource,
  rows: readonly Values[],
): Promise<CascadedRows[]> {
  const roots = rows.map((values) => ({ resource, values }));
  const doomed = await findCascaded(scope, roots);
  const groups = byResource([...doomed.values()]);
  await refuseIfReferenced(
    scope,
    [...groups.keys()].flatMap((each) => uncheckedLinksTo(scope.model, each)),
    groups,
  );
  const nullified = await nullifyReferences(scope, doomed);
  const { layers, cyclic } = childrenFirst([...doomed.values()]);
  await deleteInOrder(scope, resource, layers, cyclic);

  const isRoot = new Set<ResourceRow>(roots);
  const deleted = [...layers, cyclic].flatMap((layer) => [
    ...byResource(layer.filter((row) => !isRoot.has(row))),
  ]);
  return [
    ...nullified,
    ...deleted.map(([source, group]) => ({
      origin: cascadeOrigin(source, 'destroy'),
      rows: group.map((values) => ({ old: values, values, changed: () => [] })),
    })),
  ];
}

function cascadeOrigin(resource: Resource, type: 'update' | 'destroy'): WriteOrigin {
  return { resource, action: { name: 'cascade', type } };
}

/**
 * Finds the roots and all the rows that cascade from them, by `rowKey`. Each is locked exclusively
 * before its children are read, so that it cannot gain one that would be missed.
 */
async function findCascaded(
  scope: Scope,
  roots: readonly ResourceRow[],
): Promise<Map<string, ResourceRow>> {
  for (const [resource, rows] of byResource(roots)) {
    const keys = rows.map((values) => keyOf(resource, values));
    await layerOf(scope, resource).locker?.lock(
      { resource, by: resource.primaryKey, keys, mode: 'exclusive' },
      [],
    );
  }
  const cascades = allLinks(scope.model).filter(({ onDelete }) => onDelete === 'cascade');
  const reached = new Map(roots.map((root) => [rowKey(root), root]));
  for (let parents = roots; parents.length > 0;) {
    const found: ResourceRow[] = [];
    for (const link of cascades) {
      for (const values of await lockChildren(scope, link, parents)) {
        const row = { resource: link.source, values };
        if (reached.has(rowKey(row))) continue;
        reached.set(rowKey(row), row);
        found.push(row);
      }
    }
    parents = found;
  }
  return reached;
}

function rowKey({ resource, values }: ResourceRow): string {
  return keyText([resource.name, keyOf(resource, values)]);
}

function lockChildren(
  scope: Scope,
  link: BelongsTo,
  parents: readonly ResourceRow[],
): Promise<Values[]> {
  const links = parents
    .filter(({ resource }) => resource === link.target)
    .map(({ values }) => linkValue(link.referenced, values));
  const keys = linkKeys(link.referenced, links);
  const lock = link.onDelete === 'cascade' ? 'exclusive' : 'update';
  return findStored(scope, {
    resource: link.source,
    by: link.attributes,
    keys,
    view: 'raw',
    lock,
  });
}

/** Sets to null each `on_delete: nullify` key by which a remaining row refers to a doomed one. */
async function nullifyReferences(
  scope: Scope,
  doomed: ReadonlyMap<string, ResourceRow>,
): Promise<CascadedRows[]> {
  const parents = [...doomed.values()];
  const nullified: CascadedRows[] = [];
  for (const link of allLinks(scope.model).filter(({ onDelete }) => onDelete === 'nullify')) {
    const { source: resource, attributes } = link;
    const nulls = Object.fromEntries(attributes.map(({ name }) => [name, null]));
    const rows = (await lockChildren(scope, link, parents))
      .filter((values) => !doomed.has(rowKey({ resource, values })))
      .map((old) => ({
        old,
        values: { ...old, ...nulls },
        changed: () => attributes,
      }));
    if (rows.length === 0) continue;
    await layerOf(scope, resource).writer.update(
      resource,
      attributes,
      rows.map(({ values }) => values),
    );
    nullified.push({ origin: cascadeOrigin(resource, 'update'), rows });
  }
  return nullified;
}

/** Deletes the layers in turn. A cycle is broken at an optional key, or else deleted as a whole. */
async function deleteInOrder(
  scope: Scope,
  root: Resource,
  layers: readonly ResourceRow[][],
  cyclic: readonly ResourceRow[],
): Promise<void> {
  const { writer } = layerOf(scope, root);
  const rest = childrenFirst(await clearOptionalReferences(scope, cyclic));
  const ordered = [...layers, ...rest.layers, rest.cyclic];
  const { deleteUnchecked } = writer;
  const rows = ordered.flat();
  if (
    deleteUnchecked === undefined ||
    (rest.cyclic.length === 0 && !rows.some(hasRequiredSelfReference))
  ) {
    for (const layer of ordered) {
      for (const [resource, group] of byResource(layer)) await writer.delete(resource, group);
    }
    return;
  }
  const groups = byResource(rows);
  const links = allLinks(scope.model).filter(
    (link) => groups.has(link.target) && hasForeignKey(link),
  );
  await deleteUnchecked(groups, links);
  // The foreign keys were not checked, so that is done here. The rows were locked, so no new reference to them can appear.
  for (const link of links) {
    const orphans = await lockChildren(scope, link, rows);
    if (orphans.length > 0) throw new IntegrityViolation({ kind: 'still_referenced' });
  }
}

function hasRequiredSelfReference({ resource, values }: ResourceRow): boolean {
  return belongsTos(resource).some((link) => requiresItself(link, values));
}

/** Sets the rows' optional foreign keys to null, which breaks every cycle that has one. */
async function clearOptionalReferences(
  scope: Scope,
  cyclic: readonly ResourceRow[],
): Promise<ResourceRow[]> {
  const cleared: ResourceRow[][] = [];
  for (const [resource, rows] of byResource(cyclic)) {
    const links = new Set(belongsTos(resource).flatMap(attributesToClear));
    const optional = [...links].filter(({ type }) => !type.required);
    const nulls = Object.fromEntries(optional.map(({ name }) => [name, null]));
    const detached = rows.map((values) => ({ ...values, ...nulls }));
    if (optional.length > 0)
      await layerOf(scope, resource).writer.update(resource, optional, detached);
    cleared.push(detached.map((values) => ({ resource, values })));
  }
  return cleared.flat();
}

function byResource(rows: readonly ResourceRow[]): Map<Resource, Values[]> {
  const groups = [...groupBy(rows, ({ resource }) => resource)];
  return new Map(groups.map(([resource, group]) => [resource, group.map(({ values }) => values)]));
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
function requiresItself(link: BelongsTo, values: Values): boolean {
  const { source, target, attributes, referenced } = link;
  return (
    source === target &&
    isRequiredLink(link) &&
    linkValue(attributes, values) === linkValue(referenced, values)
  );
}

function parentFinder(rows: readonly ResourceRow[]): (row: ResourceRow) => ResourceRow[] {
  const indexes = new Map<BelongsTo, Map<Json, ResourceRow>>();
  return ({ resource, values }) =>
    belongsTos(resource).flatMap((link) => {
      const { attributes, target, referenced } = link;
      const value = linkValue(attributes, values);
      if (value === null || requiresItself(link, values)) return [];
      let index = indexes.get(link);
      if (index === undefined) {
        const targets = rows.filter((row) => row.resource === target);
        index = new Map(targets.map((row) => [linkValue(referenced, row.values), row]));
        indexes.set(link, index);
      }
      return index.get(value) ?? [];
    });
}
