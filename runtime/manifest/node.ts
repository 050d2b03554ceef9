import { isList, isObject, type Json } from '../values/json.js';
import type { SourceFile, Span } from './source-file.js';

/** Where a value was written or, if a transformer added it, what caused it. */
export interface Origin extends Span {
  readonly file: SourceFile;
  /** The key that it stands under. */
  readonly key?: Span;
  readonly transformer?: string;
  /** The `=env(…)` that was written for it. Its value is then not for showing. */
  readonly configuredBy?: string;
}

/** A part of a manifest: an immutable JSON value that remembers where each piece came from. */
export interface Node<T = Json> {
  readonly value: T;
  readonly origin: Origin;
  readonly items?: readonly Node[];
  readonly entries?: ReadonlyMap<string, Node>;
  /** A number as it was typed, such as `007` or `1.10`. */
  readonly numberText?: string;
  /** The schema of which this is known to be the long form. */
  readonly longFormOf?: object;
}

export type AnyNode = Node<unknown>;
type Keys = readonly (string | number)[];

export function listNode(items: readonly Node[], origin: Origin, longFormOf?: object): Node {
  return { value: Object.freeze(items.map((item) => item.value)), origin, items, longFormOf };
}

export function mapNode(
  entries: ReadonlyMap<string, Node>,
  origin: Origin,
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

/** For a value that stands in no file: every piece of it has the one origin. */
export function nodeFrom(value: Json, origin: Origin): Node {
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

export function step(node: AnyNode, key: string | number): Node | undefined {
  return node.items ? node.items[Number(key)] : node.entries?.get(String(key));
}

export function find(node: Node, path: Keys): Node | undefined {
  return path.reduce<Node | undefined>((found, key) => found && step(found, key), node);
}

/** The node at that path or, if there is none, the nearest one above it. */
export function at(node: AnyNode, ...path: Keys): AnyNode {
  const [key, ...rest] = path;
  const next = key === undefined ? undefined : step(node, key);
  return next ? at(next, ...rest) : node;
}

/** Points at the node's key rather than its value. */
export function keyOf(node: AnyNode): AnyNode {
  const { file, key, transformer } = node.origin;
  const { start, end } = key ?? node.origin;
  return { value: null, origin: { file, start, end, key, transformer } };
}

/** Says which generated type a node has, once it has passed its schema. */
export function validated<T>(node: AnyNode): Node<T> {
  return node as Node<T>;
}

type Child<V> = undefined extends V ? Node<Exclude<V, undefined>> | undefined : Node<V>;
type Item<V> = NonNullable<V> extends readonly (infer I)[] ? I : never;
type Entry<V> = Exclude<NonNullable<V>[keyof NonNullable<V>], undefined>;

export function child<T, K extends keyof T & string>(node: Node<T>, key: K): Child<T[K]> {
  return node.entries?.get(key) as Child<T[K]>;
}

/** The items of the list under that key; none if it is absent. */
export function items<T, K extends keyof T & string>(
  node: Node<T>,
  key: K,
): readonly Node<Item<T[K]>>[] {
  return (node.entries?.get(key)?.items ?? []) as readonly Node<Item<T[K]>>[];
}

/** The entries of the map under that key; none if it is absent. */
export function entries<T, K extends keyof T & string>(
  node: Node<T>,
  key: K,
): [string, Node<Entry<T[K]>>][] {
  return [...(node.entries?.get(key)?.entries ?? [])] as [string, Node<Entry<T[K]>>][];
}
