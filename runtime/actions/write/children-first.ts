import { belongsTos } from '../../data/migrate/declared-tables.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import type { Json, Values } from '../../values/json.js';

/** A stored row with the resource that it belongs to. */
export interface Row {
  readonly resource: Resource;
  readonly values: Values;
}

/** Rows in an order in which they can be deleted. */
export interface Layers {
  /** No row refers to another of its own layer, or to one of an earlier layer. */
  readonly layers: Row[][];
  /** The rows that refer to each other in a cycle, and all that those refer to. */
  readonly tangled: Row[];
}

/**
 * Orders rows so that each comes before the rows that it refers to. It reads only their foreign
 * keys and the attributes that those refer to.
 */
export function childrenFirst(rows: readonly Row[]): Layers {
  const parentsOf = parentFinder(rows);
  const children = new Map(rows.map((row) => [row, 0]));
  const count = (row: Row, step: number): number => {
    const left = (children.get(row) ?? 0) + step;
    children.set(row, left);
    return left;
  };
  for (const parent of rows.flatMap(parentsOf)) count(parent, 1);

  const layers: Row[][] = [];
  let layer = rows.filter((row) => children.get(row) === 0);
  while (layer.length > 0) {
    layers.push(layer);
    layer = layer.flatMap(parentsOf).filter((parent) => count(parent, -1) === 0);
  }
  return { layers, tangled: rows.filter((row) => children.get(row) !== 0) };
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

function parentFinder(rows: readonly Row[]): (row: Row) => Row[] {
  const indexes = new Map<Attribute, Map<Json | undefined, Row>>();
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
