import { evaluate } from '../../expression/evaluate.js';
import { BUILT_IN_FUNCTIONS } from '../../expression/functions/built-in.js';
import { keyOf, listNode, mapNode, type Node, nodeFrom } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import { castTo } from '../../values/cast.js';
import { type Json, own } from '../../values/json.js';
import { expressionAt, isExpression, readEnv } from '../resolve/expressions.js';
import type { ManifestSchemas, SchemaSummary } from './definitions.js';
import { subschemaAt, type Schema, allowsType } from './schema.js';
import { appliesTo, checkVariant, variantOf } from './variants.js';

/** Expands every short form and fills in defaults, so that validation sees only the long form. */
export class ShortFormExpander {
  constructor(
    private readonly definitions: ManifestSchemas,
    private readonly problems: Problems,
  ) {}

  /**
   * Returns the long form of a node, or undefined if it turns out to be absent. `name` is the key
   * that the node is under.
   */
  expand(written: Node, reference: Schema, name?: string): Node | undefined {
    const schema = this.definitions.follow(reference);
    // After a transformer's edit, only the nodes on the path to that edit need expanding again.
    if (written.longFormOf === schema) return written;
    const given = schema.configurable
      ? this.problems.attempt(() => evaluateEnvOption(written, schema))
      : written;
    const node = given && toLongForm(given, schema, this.definitions);
    const errorsBefore = this.problems.errorCount;
    const { items: itemSchema } = schema;
    if (node?.items && itemSchema) {
      const items = node.items.flatMap((item) => this.expand(item, itemSchema) ?? []);
      return listNode(items, node.origin, this.#schemaIfValid(schema, errorsBefore));
    }
    if (!node?.entries || !(schema.properties ?? schema.additionalProperties)) return node;
    const entries = this.#expandEntries(node, node.entries, schema, name);
    return mapNode(entries, node.origin, this.#schemaIfValid(schema, errorsBefore));
  }

  /**
   * Returns the schema if expanding added no error. A node with an error is not marked as expanded,
   * so that the error is reported again.
   */
  #schemaIfValid(schema: Schema, errorsBefore: number): Schema | undefined {
    return this.problems.errorCount === errorsBefore ? schema : undefined;
  }

  #expandEntries(
    node: Node,
    written: ReadonlyMap<string, Node>,
    schema: Schema,
    name?: string,
  ): Map<string, Node> {
    const entries = new Map<string, Node>();
    for (const [key, value] of written) {
      const inner = subschemaAt(schema, key);
      const expanded = inner ? this.expand(value, inner, key) : value;
      if (expanded) entries.set(key, expanded);
    }
    const { defaults, hasVariants } = this.definitions.summaryOf(schema);
    if (hasVariants) {
      implyVariant(node, entries, schema, name);
      checkVariant(node, entries, schema, this.problems);
    }
    if (defaults.length > 0)
      this.#fillDefaults(defaults, node, entries, hasVariants ? variantOf(entries, schema) : []);
    return entries;
  }

  #fillDefaults(
    defaults: SchemaSummary['defaults'],
    node: Node,
    entries: Map<string, Node>,
    variant: readonly string[],
  ): void {
    const { origin } = keyOf(node);
    for (const [key, property] of defaults) {
      if (entries.has(key) || !appliesTo(property, variant)) continue;
      const filled = this.expand(nodeFrom(property.default ?? null, origin), property, key);
      if (filled) entries.set(key, filled);
    }
  }
}

function implyVariant(node: Node, entries: Map<string, Node>, schema: Schema, name?: string): void {
  const key = schema.variantKey;
  if (key === undefined || name === undefined || entries.has(key)) return;
  if (!subschemaAt(schema, key)?.enum?.includes(name)) return;
  entries.set(key, { value: name, origin: keyOf(node).origin });
}

/**
 * Expands the short form of the node itself, but not those inside it. It returns undefined if a
 * shorthand means "none". A value that fits no form is left for validation to refuse.
 */
export function toLongForm(
  written: Node,
  schema: Schema,
  definitions: ManifestSchemas,
): Node | undefined {
  const node = withoutShorthand(written, schema);
  if (node === undefined) return undefined;
  if (schema.type === 'array') return asList(node);
  if (schema.type === 'object') return node.entries ? node : asMap(node, schema, definitions);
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

function asMap(node: Node, schema: Schema, definitions: ManifestSchemas): Node {
  if (node.value === null) return mapNode(new Map(), node.origin);
  const schemaOf = (key: string) => definitions.follow(subschemaAt(schema, key) ?? {});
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

const BINDINGS = { variables: {}, roles: [], now: () => new Date().toISOString() };

/**
 * Evaluates an option that is written `=env(…)`. If the result is null, the option counts as
 * absent.
 */
export function evaluateEnvOption(node: Node, schema: Schema): Node | undefined {
  if (!isExpression(node.value)) return node;
  const environment = { variables: {}, functions: BUILT_IN_FUNCTIONS, readEnv };
  const value = evaluate(expressionAt(node, { ...environment, runsIn: 'memory' }), BINDINGS);
  const origin = { ...node.origin, configuredBy: node.value };
  return value === null ? undefined : nodeFrom(asOption(value, schema), origin);
}

/**
 * Casts an environment variable's text to the option's type. Text that does not cast is left for
 * validation to refuse.
 */
function asOption(value: Json, schema: Schema): Json {
  if (typeof value !== 'string' || allowsType(schema, 'string')) return value;
  if (allowsType(schema, 'array')) {
    const parts = value.split(',').map((part) => part.trim());
    return parts.filter((part) => part !== '').map((part) => asOption(part, schema.items ?? {}));
  }
  if (allowsType(schema, 'boolean')) return castTo({ base: 'boolean' }, value) ?? value;
  const isNumber = allowsType(schema, 'integer') || allowsType(schema, 'number');
  return isNumber ? (castTo({ base: 'float' }, value) ?? value) : value;
}
