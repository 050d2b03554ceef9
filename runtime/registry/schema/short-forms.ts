import { listNode, mapNode, type Node, nodeFrom } from '../../manifest/node.js';
import { type Json, own } from '../../values/json.js';
import type { Definitions } from './definitions.js';
import { allowsType, innerSchema, type Schema } from './schema.js';

/**
 * Expands the short form of the node itself, but not those inside it. It returns undefined if a
 * shorthand means "none". A value that fits no form is left for validation to refuse.
 */
export function longForm(written: Node, schema: Schema, known: Definitions): Node | undefined {
  const node = withoutShorthand(written, schema);
  if (node === undefined) return undefined;
  if (schema.type === 'array') return asList(node);
  if (schema.type === 'object') return node.entries ? node : asMap(node, schema, known);
  if (node.numberText === undefined || !allowsType(schema, 'string')) return node;
  const takesNumbers = allowsType(schema, 'number') || allowsType(schema, 'integer');
  return takesNumbers ? node : { value: node.numberText, origin: node.origin };
}

function withoutShorthand(node: Node, { shorthands }: Schema): Node | undefined {
  const { value } = node;
  if (!shorthands || (typeof value !== 'string' && typeof value !== 'boolean')) return node;
  const meaning = own(shorthands, String(value));
  if (meaning === undefined) return node;
  return meaning === null ? undefined : nodeFrom(meaning, node.origin);
}

function asList(node: Node): Node {
  return node.items ? node : listNode(node.value === null ? [] : [node], node.origin);
}

function asMap(node: Node, schema: Schema, known: Definitions): Node {
  if (node.value === null) return mapNode(new Map(), node.origin);
  const schemaOf = (key: string) => known.follow(innerSchema(schema, key) ?? {});
  if (schema.namesAlone) return fromNames(node, schemaOf('').type === 'object' ? {} : true);
  const { args = [] } = schema;
  const [first] = args;
  if (first === undefined) return node;
  // A lone argument that is itself a list takes the whole list.
  const takesAll = args.length === 1 && schemaOf(first).type === 'array';
  const values = takesAll ? [node] : (node.items ?? [node]);
  if (values.length > args.length) return node;
  return mapNode(new Map(values.map((value, index) => [args[index] ?? first, value])), node.origin);
}

function fromNames(node: Node, each: Json): Node {
  const entries = new Map<string, Node>();
  for (const { value, origin } of node.items ?? [node]) {
    if (typeof value !== 'string') return node;
    entries.set(value, nodeFrom(each, { ...origin, key: origin }));
  }
  return mapNode(entries, node.origin);
}
