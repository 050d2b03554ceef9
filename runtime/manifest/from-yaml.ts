import { isAlias, isMap, isScalar, isSeq } from 'yaml';
import type { Alias, ParsedNode, Scalar, YAMLMap } from 'yaml';
import { hintAmong } from '../errors/suggest.js';
import { keyOf, listNode, mapNode, type Node, type Origin } from './node.js';
import { MOST_NODES } from './node-limit.js';
import { numberNode } from './numbers.js';
import { positionOf } from './position.js';
import { Mistake, type Problems } from './problems.js';
import type { SourceFile, Span } from './source-file.js';

const DEEPEST = 100;

interface Anchored {
  readonly node: Node;
  readonly size: number;
  readonly height: number;
}

/** Turns the syntax trees of one file into nodes, with aliases and merge keys resolved. */
export class FromYaml {
  readonly #anchors = new Map<string, Anchored>();
  #size = 0;
  #deepest = 0;

  constructor(
    private readonly file: SourceFile,
    private readonly problems: Problems,
  ) {}

  document(contents: ParsedNode | null): Node | undefined {
    this.#anchors.clear();
    return contents ? this.#convert(contents, 0) : undefined;
  }

  #convert(yaml: ParsedNode, depth: number, key?: Span): Node {
    const origin = { file: this.file, start: yaml.range[0], end: yaml.range[1], key };
    if (isAlias(yaml)) return this.#alias(yaml, origin, depth);
    const [sizeBefore, deepestBefore] = [this.#size, this.#deepest];
    this.#deepest = 0;
    this.#count(origin, 1, depth);
    const node = this.#contents(yaml, origin, depth);
    if (yaml.anchor !== undefined) {
      const [size, height] = [this.#size - sizeBefore, this.#deepest - depth];
      this.#anchors.set(yaml.anchor, { node, size, height });
    }
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return node;
  }

  #contents(yaml: Exclude<ParsedNode, Alias>, origin: Origin, depth: number): Node {
    if (isMap(yaml)) return this.#map(yaml, origin, depth);
    if (!isSeq(yaml)) return scalarNode(yaml, origin);
    if (yaml.flow) yaml.items.forEach((item) => this.#refuseCut(item));
    const items = yaml.items.map((item) => this.#convert(item, depth + 1));
    return listNode(items, origin);
  }

  #alias({ source }: Alias, origin: Origin, depth: number): Node {
    const anchored = this.#anchors.get(source);
    if (anchored === undefined) {
      const hint =
        hintAmong(source, this.#anchors.keys()) ?? 'an anchor serves only its own document';
      const message = `no anchor "&${source}" ends before this alias`;
      throw new Mistake({ value: null, origin }, 'syntax', message, hint);
    }
    this.#count(origin, anchored.size, depth + anchored.height);
    return { ...anchored.node, origin: { ...anchored.node.origin, key: origin.key } };
  }

  #map(yaml: YAMLMap.Parsed, origin: Origin, depth: number): Node {
    const entries = new Map<string, Node>();
    for (const { key, value } of yaml.items) {
      const span = { start: key.range[0], end: key.range[1] };
      const empty = { value: null, origin: { file: this.file, ...span, key: span } };
      if (!isScalar(key)) {
        throw new Mistake(empty, 'syntax', 'a key must be plain text', 'quote it');
      }
      if (yaml.flow) this.#refuseCut(value);
      const node = value ? this.#convert(value, depth + 1, span) : empty;
      const first = entries.get(key.source);
      if (first) this.#reportRepeat(key.source, first, node);
      else entries.set(key.source, node);
    }
    return mapNode(withMerged(entries), origin);
  }

  #reportRepeat(key: string, first: Node, second: Node): void {
    const hint = `it is first given on line ${positionOf(keyOf(first)).line}`;
    this.problems.error(keyOf(second), 'duplicate', `the key "${key}" is given twice`, hint);
  }

  /**
   * Refuses an expression that YAML cut short. Inside `{ }` and `[ ]` a comma ends a value, even
   * between the parentheses of a call.
   */
  #refuseCut(yaml: ParsedNode | null): void {
    if (!isScalar(yaml) || yaml.type !== 'PLAIN') return;
    const [start, end] = yaml.range;
    const isOpen = yaml.source.split('(').length > yaml.source.split(')').length;
    if (!isOpen || this.file.text[end] !== ',') return;
    const node = { value: null, origin: { file: this.file, start, end } };
    const hint = 'inside { } or [ ], quote an expression that has a comma';
    throw new Mistake(node, 'syntax', 'YAML cut this expression at the comma', hint);
  }

  #count(origin: Origin, size: number, depth: number): void {
    this.#size += size;
    this.#deepest = Math.max(this.#deepest, depth);
    if (this.#size <= MOST_NODES && depth <= DEEPEST) return;
    const message =
      depth > DEEPEST
        ? `this is nested more than ${DEEPEST} levels deep`
        : 'with its aliases expanded, this file has more than 1,000,000 nodes';
    throw new Mistake({ value: null, origin }, 'limit_exceeded', message);
  }
}

function scalarNode({ value, source }: Scalar.Parsed, origin: Origin): Node {
  if (typeof value === 'number') return numberNode(value, source, origin);
  return { value: typeof value === 'string' || typeof value === 'boolean' ? value : null, origin };
}

/**
 * Applies the merge key `<<`. A map's own keys win over merged ones, and an earlier merged map wins
 * over a later one.
 */
function withMerged(own: Map<string, Node>): Map<string, Node> {
  const merge = own.get('<<');
  if (merge === undefined) return own;
  const merged = new Map<string, Node>();
  for (const source of merge.items ?? [merge]) {
    if (!source.entries) {
      throw new Mistake(keyOf(merge), 'syntax', '"<<" merges a map, or a list of maps');
    }
    for (const [key, node] of source.entries) if (!merged.has(key)) merged.set(key, node);
  }
  own.delete('<<');
  return new Map([...merged, ...own]);
}
