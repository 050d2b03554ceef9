import { listNode, mapNode, type Node, nodeFrom } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import { configured } from './configured.js';
import type { Definitions } from './definitions.js';
import { innerSchema, type Schema } from './schema.js';
import { longForm } from './short-forms.js';
import { appliesTo, checkVariant, variantOf } from './variants.js';

/** Spells out every short form and fills in defaults, so that validation meets one form only. */
export class Expander {
  constructor(
    private readonly definitions: Definitions,
    private readonly problems: Problems,
  ) {}

  /** Gives undefined for what turns out to be absent. `name` is the key that it stands under. */
  expand(written: Node, reference: Schema, name?: string): Node | undefined {
    const schema = this.definitions.follow(reference);
    const given = schema.configurable
      ? this.problems.attempt(() => configured(written, schema))
      : written;
    const node = given && longForm(given, schema, this.definitions);
    if (node?.items && schema.items) return this.#list(node, node.items, schema.items);
    const hasKeys = schema.properties ?? schema.additionalProperties;
    return node?.entries && hasKeys ? this.#map(node, node.entries, schema, name) : node;
  }

  #list(node: Node, items: readonly Node[], schema: Schema): Node {
    const expanded = items.flatMap((item) => this.expand(item, schema) ?? []);
    return listNode(expanded, node.origin);
  }

  #map(node: Node, written: ReadonlyMap<string, Node>, schema: Schema, name?: string): Node {
    const entries = new Map<string, Node>();
    for (const [key, value] of written) {
      const inner = innerSchema(schema, key);
      const expanded = inner ? this.expand(value, inner, key) : value;
      if (expanded) entries.set(key, expanded);
    }
    if (schema.properties) {
      implyVariant(node, entries, schema, name);
      checkVariant(node, entries, schema, this.problems);
      this.#fillDefaults(node, entries, schema);
    }
    return mapNode(entries, node.origin);
  }

  #fillDefaults(node: Node, entries: Map<string, Node>, schema: Schema): void {
    const variant = variantOf(entries, schema);
    const origin = { ...node.origin, ...node.origin.key };
    for (const key in schema.properties) {
      const property = schema.properties[key];
      if (property?.default === undefined || entries.has(key)) continue;
      if (!appliesTo(property, variant)) continue;
      const filled = this.expand(nodeFrom(property.default, origin), property, key);
      if (filled) entries.set(key, filled);
    }
  }
}

function implyVariant(node: Node, entries: Map<string, Node>, schema: Schema, name?: string): void {
  const key = schema.variantKey;
  if (key === undefined || name === undefined || entries.has(key)) return;
  if (!innerSchema(schema, key)?.enum?.includes(name)) return;
  entries.set(key, { value: name, origin: { ...node.origin, ...node.origin.key } });
}
