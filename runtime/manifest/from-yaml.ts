import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type Alias,
  type ParsedNode,
  type Scalar,
  type YAMLMap,
  CST,
  Lexer,
} from 'yaml';
import { hintAmong } from '../errors/suggest.js';
import { keyOf, listNode, mapNode, type Node, type NodeOrigin } from './node.js';
import { positionOf } from './position.js';
import { ManifestError, type Problems } from './problems.js';
import type { SourceFile, FileSpan } from './source-file.js';

const MAX_DEPTH = 100;

interface Anchored {
  readonly node: Node;
  readonly size: number;
  readonly height: number;
}

/** Turns the syntax trees of one file into nodes, with aliases and merge keys resolved. */
export class YamlConverter {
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

  #convert(yaml: ParsedNode, depth: number, key?: FileSpan): Node {
    const origin = { file: this.file, start: yaml.range[0], end: yaml.range[1], key };
    if (isAlias(yaml)) return this.#alias(yaml, origin, depth);
    const [sizeBefore, deepestBefore] = [this.#size, this.#deepest];
    this.#deepest = 0;
    this.#checkLimits(origin, 1, depth);
    const node = this.#contents(yaml, origin, depth);
    if (yaml.anchor !== undefined) {
      const [size, height] = [this.#size - sizeBefore, this.#deepest - depth];
      this.#anchors.set(yaml.anchor, { node, size, height });
    }
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return node;
  }

  #contents(yaml: Exclude<ParsedNode, Alias>, origin: NodeOrigin, depth: number): Node {
    if (isMap(yaml)) return this.#map(yaml, origin, depth);
    if (!isSeq(yaml)) return scalarNode(yaml, origin);
    if (yaml.flow) yaml.items.forEach((item) => this.#refuseCutExpression(item));
    const items = yaml.items.map((item) => this.#convert(item, depth + 1));
    return listNode(items, origin);
  }

  #alias({ source }: Alias, origin: NodeOrigin, depth: number): Node {
    const anchored = this.#anchors.get(source);
    if (anchored === undefined) {
      const hint =
        hintAmong(source, this.#anchors.keys()) ?? 'an anchor serves only its own document';
      const message = `no anchor "&${source}" ends before this alias`;
      throw new ManifestError({ value: null, origin }, 'syntax', message, hint);
    }
    this.#checkLimits(origin, anchored.size, depth + anchored.height);
    return { ...anchored.node, origin: { ...anchored.node.origin, key: origin.key } };
  }

  #map(yaml: YAMLMap.Parsed, origin: NodeOrigin, depth: number): Node {
    const entries = new Map<string, Node>();
    for (const { key, value } of yaml.items) {
      const span = { start: key.range[0], end: key.range[1] };
      const empty = { value: null, origin: { file: this.file, ...span, key: span } };
      if (!isScalar(key)) {
        throw new ManifestError(empty, 'syntax', 'a key must be plain text', 'quote it');
      }
      if (yaml.flow) this.#refuseCutExpression(value);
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
  #refuseCutExpression(yaml: ParsedNode | null): void {
    if (!isScalar(yaml) || yaml.type !== 'PLAIN') return;
    const [start, end] = yaml.range;
    const isOpen = yaml.source.split('(').length > yaml.source.split(')').length;
    if (!isOpen || this.file.text[end] !== ',') return;
    const node = { value: null, origin: { file: this.file, start, end } };
    const hint = 'inside { } or [ ], quote an expression that has a comma';
    throw new ManifestError(node, 'syntax', 'YAML cut this expression at the comma', hint);
  }

  #checkLimits(origin: NodeOrigin, size: number, depth: number): void {
    this.#size += size;
    this.#deepest = Math.max(this.#deepest, depth);
    if (this.#size <= MAX_NODES && depth <= MAX_DEPTH) return;
    const message =
      depth > MAX_DEPTH
        ? `this is nested more than ${MAX_DEPTH} levels deep`
        : 'with its aliases expanded, this file has more than 1,000,000 nodes';
    throw new ManifestError({ value: null, origin }, 'limit_exceeded', message);
  }
}

function scalarNode({ value, source }: Scalar.Parsed, origin: NodeOrigin): Node {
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
      throw new ManifestError(keyOf(merge), 'syntax', '"<<" merges a map, or a list of maps');
    }
    for (const [key, node] of source.entries) if (!merged.has(key)) merged.set(key, node);
  }
  own.delete('<<');
  return new Map([...merged, ...own]);
}

/**
 * Builds the node for a number. One that a double would change, such as 9007199254740993 or `.inf`,
 * keeps its text as its value.
 */
export function numberNode(value: number, numberText: string, origin: NodeOrigin): Node {
  return { value: isExact(value, numberText) ? value : numberText, origin, numberText };
}

function isExact(value: number, text: string): boolean {
  if (!Number.isFinite(value)) return false;
  if (/^0[xo]/.test(text)) return Number.isSafeInteger(value);
  return significantDigits(text) === significantDigits(String(value));
}

function significantDigits(text: string): string {
  const [mantissa = ''] = text.split(/e/i);
  return /[1-9](\d*[1-9])?/.exec(mantissa.replace('.', ''))?.[0] ?? '';
}

export const MAX_NODES = 1_000_000;

const STARTS_A_NODE = new Set<CST.TokenType | null>([
  'scalar',
  'single-quoted-scalar',
  'double-quoted-scalar',
  'alias',
  'flow-map-start',
  'flow-seq-start',
]);

/**
 * Checks the limit on nodes by counting tokens. This comes before the syntax tree is built, since
 * that takes a kilobyte for each node.
 */
export function withinNodeLimit(file: SourceFile, problems: Problems): boolean {
  if (file.text.length <= MAX_NODES) return true;
  let nodes = 0;
  for (const token of new Lexer().lex(file.text)) {
    const type = CST.tokenType(token);
    if (STARTS_A_NODE.has(type)) nodes++;
    // The scalar before this colon was a key, which does not count as a node.
    else if (type === 'map-value-ind') nodes--;
    if (nodes <= MAX_NODES) continue;
    const hint = 'if it is data, move it to data/ or start its name with "_"';
    const top = { value: null, origin: { file, start: 0, end: 1 } };
    problems.error(top, 'limit_exceeded', 'this file has more than 1,000,000 nodes', hint);
    return false;
  }
  return true;
}
