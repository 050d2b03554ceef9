import { listNode, mapNode, type Node, nodeFrom, type Origin, step } from '../manifest/node.js';
import type { Path } from '../model/manifest.js';
import { isList, isObject, type Json } from '../values/json.js';

/**
 * Returns a copy of the tree with the node at that path changed. Maps that are missing along the
 * path are created.
 */
export function edit(
  node: Node | undefined,
  path: Path,
  origin: Origin,
  change: (found: Node | undefined) => Node,
): Node {
  const [key, ...rest] = path;
  if (key === undefined) return change(node);
  const inner = node && step(node, key);
  if (node?.items && !inner) throw new Error(`there is no item ${key} in that list`);
  const changed = edit(inner, rest, origin, change);
  if (node?.items) return listNode(node.items.with(Number(key), changed), node.origin);
  return mapNode(new Map(node?.entries).set(String(key), changed), node?.origin ?? origin);
}

/**
 * Builds the node for a new value. The parts that are unchanged keep their position in the file.
 */
export function revise(old: Node | undefined, value: Json, origin: Origin): Node {
  if (old?.value === value) return old;
  if (old?.items && isList(value)) {
    const kept = (item: Json) => old.items?.find((node) => node.value === item);
    const items = value.map((item) => kept(item) ?? nodeFrom(item, origin));
    return listNode(items, old.origin);
  }
  if (!old?.entries || !isObject(value)) return nodeFrom(value, origin);
  const entries = new Map<string, Node>();
  for (const [key, inner] of Object.entries<Json | undefined>(value)) {
    if (inner !== undefined) entries.set(key, revise(old.entries.get(key), inner, origin));
  }
  return mapNode(entries, old.origin);
}
