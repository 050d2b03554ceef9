import { keyOf, listNode, mapNode, type Node, nodeFrom } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import { configured } from './configured.js';
import type { Definitions, Facts } from './definitions.js';
import { innerSchema, type Schema } from './schema.js';
import { longForm } from './short-forms.js';
import { appliesTo, checkVariant, variantOf } from './variants.js';

/** Expands every short form and fills in defaults, so that validation sees only the long form. */
export class Expander {
  constructor(
    private readonly definitions: Definitions,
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
      ? this.problems.attempt(() => configured(written, schema))
      : written;
    const node = given && longForm(given, schema, this.definitions);
    const errorsBefore = this.problems.errorCount;
    const { items: itemSchema } = schema;
    if (node?.items && itemSchema) {
      const items = node.items.flatMap((item) => this.expand(item, itemSchema) ?? []);
      return listNode(items, node.origin, this.#ifSound(schema, errorsBefore));
    }
    if (!node?.entries || !(schema.properties ?? schema.additionalProperties)) return node;
    const entries = this.#entries(node, node.entries, schema, name);
    return mapNode(entries, node.origin, this.#ifSound(schema, errorsBefore));
  }

  /**
   * Returns the schema if expanding added no error. A node with an error is not marked as expanded,
   * so that the error is reported again.
   */
  #ifSound(schema: Schema, errorsBefore: number): Schema | undefined {
    return this.problems.errorCount === errorsBefore ? schema : undefined;
  }

  #entries(
    node: Node,
    written: ReadonlyMap<string, Node>,
    schema: Schema,
    name?: string,
  ): Map<string, Node> {
    const entries = new Map<string, Node>();
    for (const [key, value] of written) {
      const inner = innerSchema(schema, key);
      const expanded = inner ? this.expand(value, inner, key) : value;
      if (expanded) entries.set(key, expanded);
    }
    const { defaults, hasVariants } = this.definitions.factsOf(schema);
    if (hasVariants) {
      implyVariant(node, entries, schema, name);
      checkVariant(node, entries, schema, this.problems);
    }
    if (defaults.length > 0)
      this.#fill(defaults, node, entries, hasVariants ? variantOf(entries, schema) : []);
    return entries;
  }

  #fill(
    defaults: Facts['defaults'],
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
  if (!innerSchema(schema, key)?.enum?.includes(name)) return;
  entries.set(key, { value: name, origin: keyOf(node).origin });
}
