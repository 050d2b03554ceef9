import { isList, isObject, type Json } from '../values/json.js';
import type { SourceFile, FileSpan } from './source-file.js';

/** Where a value was written or, if a transformer added it, what caused it. */
export interface NodeOrigin extends FileSpan {
  readonly file: SourceFile;
  /** The position of the key that the value is under. */
  readonly key?: FileSpan;
  /** The name of the transformer or generator that added the value. */
  readonly transformer?: string;
  readonly byGenerator?: boolean;
  /** The `=env(…)` that the value came from. Such a value must not be shown. */
  readonly configuredBy?: string;
}

/** A part of a manifest: an immutable JSON value that remembers where each piece came from. */
export interface Node<T = Json> {
  readonly value: T;
  readonly origin: NodeOrigin;
  readonly items?: readonly Node[];
  readonly entries?: ReadonlyMap<string, Node>;
  /** A number's source text, such as `007` or `1.10`. */
  readonly numberText?: string;
  /** The schema by which this node has already been expanded. */
  readonly longFormOf?: object;
}

export type AnyNode = Node<unknown>;
type Keys = readonly (string | number)[];

export function listNode(items: readonly Node[], origin: NodeOrigin, longFormOf?: object): Node {
  return { value: Object.freeze(items.map((item) => item.value)), origin, items, longFormOf };
}

export function mapNode(
  entries: ReadonlyMap<string, Node>,
  origin: NodeOrigin,
  longFormOf?: object,
): Node {
  const value: Record<string, Json> = {};
  for (const [key, node] of entries) {
    // Assigning to this key would replace the prototype.
    if (key !== '__proto__') value[key] = node.value;
    else Object.defineProperty(value, key, { value: node.value, enumerable: true });
  }
  return { value: Object.freeze(value), origin, entries, longFormOf };
}

/** Builds nodes for a value that is in no file. Every part of it gets the same origin. */
export function nodeFrom(value: Json, origin: NodeOrigin): Node {
  if (isList(value)) {
    const items = value.map((item) => nodeFrom(item, origin));
    return listNode(items, origin);
  }
  if (!isObject(value)) return { value, origin };
  const entries = new Map<string, Node>();
  for (const [key, inner] of Object.entries<Json | undefined>(value)) {
    if (inner !== undefined) entries.set(key, nodeFrom(inner, origin));
  }
  return mapNode(entries, origin);
}

/** Returns the item at that index of a list, or the entry under that key of a map. */
export function childNode(node: AnyNode, key: string | number): Node | undefined {
  return node.items ? node.items[Number(key)] : node.entries?.get(String(key));
}

/** Returns the node at that path, or undefined if there is none. */
export function findNode(node: Node, path: Keys): Node | undefined {
  return path.reduce<Node | undefined>((found, key) => found && childNode(found, key), node);
}

/** Returns the node at that path or, if there is none, the nearest one above it. */
export function nodeAt(node: AnyNode, ...path: Keys): AnyNode {
  const [key, ...rest] = path;
  const next = key === undefined ? undefined : childNode(node, key);
  return next ? nodeAt(next, ...rest) : node;
}

/** Returns a node that points at this node's key rather than at its value. */
export function keyOf(node: AnyNode): AnyNode {
  const { file, key, transformer, byGenerator } = node.origin;
  const { start, end } = key ?? node.origin;
  return { value: null, origin: { file, start, end, key, transformer, byGenerator } };
}

/** Gives a node its generated type, once it has passed its schema. */
export function validated<T>(node: AnyNode): Node<T> {
  return node as Node<T>;
}

type Child<V> = undefined extends V ? Node<Exclude<V, undefined>> | undefined : Node<V>;
type Item<V> = NonNullable<V> extends readonly (infer I)[] ? I : never;
type Entry<V> = Exclude<NonNullable<V>[keyof NonNullable<V>], undefined>;

/** Returns the entry under that key, typed from the generated spec. */
export function child<T, K extends keyof T & string>(node: Node<T>, key: K): Child<T[K]> {
  return node.entries?.get(key) as Child<T[K]>;
}

/** Returns the items of the list under that key, or none if the key is absent. */
export function items<T, K extends keyof T & string>(
  node: Node<T>,
  key: K,
): readonly Node<Item<T[K]>>[] {
  return (node.entries?.get(key)?.items ?? []) as readonly Node<Item<T[K]>>[];
}

/** Returns the entries of the map under that key, or none if the key is absent. */
export function entries<T, K extends keyof T & string>(
  node: Node<T>,
  key: K,
): [string, Node<Entry<T[K]>>][] {
  return [...(node.entries?.get(key)?.entries ?? [])] as [string, Node<Entry<T[K]>>][];
}
