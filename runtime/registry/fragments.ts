import { hintAmong } from '../errors/suggest.js';
import { keyOf, listNode, mapNode, type Node, step } from '../manifest/node.js';
import { placeOf } from '../manifest/position.js';
import { Mistake, type Problems } from '../manifest/problems.js';
import type { Document } from './documents.js';
import type { Registry } from './registry.js';
import { innerSchema, type Schema } from './schema/schema.js';
import { longForm } from './schema/short-forms.js';

const NOT_SHARED = new Set(['$schema', 'kind', 'name', 'description', 'use']);

/**
 * Merges fragments into the resources that use them. A fragment's entries come before the
 * resource's own.
 */
export class Fragments {
  readonly #byName: ReadonlyMap<string, Document>;

  constructor(
    documents: readonly Document[],
    private readonly registry: Registry,
    private readonly problems: Problems,
  ) {
    const fragments = documents.filter(({ kind }) => kind === 'fragment');
    this.#byName = new Map(fragments.map((fragment) => [fragment.name, fragment]));
  }

  mergeInto(document: Document): Document {
    if (document.kind !== 'resource' && document.kind !== 'fragment') return document;
    const used = new Set<Document>();
    this.#collect([document], used);
    if (used.size === 0 || document.kind === 'fragment') return document;
    const parts = [...used].map(({ root }) => sharedPart(root));
    const schema = this.registry.schemaOf('resource');
    const root = [...parts, document.root].reduce((a, b) => this.#mergeMaps(a, b, schema));
    return { ...document, root };
  }

  /**
   * Collects the fragments that a manifest uses, directly or through other fragments. One that is
   * reached twice counts once.
   */
  #collect(trail: readonly Document[], used: Set<Document>): void {
    const use = trail[0] && step(trail[0].root, 'use');
    this.problems.attemptEach(use ? (use.items ?? [use]) : [], (node) => {
      if (typeof node.value !== 'string') return;
      const fragment = this.#find(node, node.value, trail);
      if (used.has(fragment)) return;
      this.#collect([fragment, ...trail], used);
      used.add(fragment);
    });
  }

  #find(node: Node, name: string, trail: readonly Document[]): Document {
    const fragment = this.#byName.get(name);
    if (!fragment) {
      const hint = hintAmong(name, this.#byName.keys());
      throw new Mistake(node, 'unknown_name', `there is no fragment "${name}"`, hint);
    }
    if (!trail.includes(fragment)) return fragment;
    const names = [fragment, ...trail.slice(0, trail.indexOf(fragment) + 1)].map((d) => d.name);
    throw new Mistake(node, 'cycle', `fragments use each other: ${names.reverse().join(' → ')}`);
  }

  #mergeMaps(first: Node, second: Node, schema: Schema): Node {
    const entries = new Map(first.entries);
    for (const [key, node] of second.entries ?? []) {
      const earlier = entries.get(key);
      // The keys of a section are merged recursively, but an entity of a map is not.
      const inner = schema.properties && innerSchema(schema, key);
      entries.set(key, earlier ? this.#merge(key, earlier, node, inner ?? {}) : node);
    }
    return mapNode(entries, second.origin);
  }

  #merge(key: string, earlier: Node, later: Node, reference: Schema): Node {
    const { definitions } = this.registry;
    const schema = definitions.follow(reference);
    const [first, second] = [earlier, later].map((node) => longForm(node, schema, definitions));
    if (schema.type === 'array' && first?.items && second?.items) {
      return listNode([...first.items, ...second.items], second.origin);
    }
    if (schema.type === 'object' && first?.entries && second?.entries) {
      return this.#mergeMaps(first, second, schema);
    }
    const hint = `a fragment defines it at ${placeOf(keyOf(earlier))}`;
    this.problems.error(keyOf(later), 'duplicate', `"${key}" is defined twice`, hint);
    return later;
  }
}

function sharedPart(root: Node): Node {
  const entries = [...(root.entries ?? [])].filter(([key]) => !NOT_SHARED.has(key));
  return mapNode(new Map(entries), root.origin);
}
