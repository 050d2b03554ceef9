import { hintAmong } from '../errors/suggest.js';
import { keyOf, listNode, mapNode, type Node, childNode } from '../manifest/node.js';
import { locationOf } from '../manifest/position.js';
import { ManifestError, type Problems } from '../manifest/problems.js';
import type { ManifestDocument } from './documents.js';
import type { Registry } from './registry.js';
import { subschemaAt, type Schema } from './schema/schema.js';
import { toLongForm } from './schema/expand.js';

const NOT_SHARED = new Set(['$schema', 'kind', 'name', 'description', 'use']);

/**
 * Merges fragments into the resources that use them. A fragment's entries come before the
 * resource's own.
 */
export class FragmentMerger {
  readonly #byName: ReadonlyMap<string, ManifestDocument>;

  constructor(
    documents: readonly ManifestDocument[],
    private readonly registry: Registry,
    private readonly problems: Problems,
  ) {
    const fragments = documents.filter(({ kind }) => kind === 'fragment');
    this.#byName = new Map(fragments.map((fragment) => [fragment.name, fragment]));
  }

  mergeInto(document: ManifestDocument): ManifestDocument {
    if (document.kind !== 'resource' && document.kind !== 'fragment') return document;
    const used = new Set<ManifestDocument>();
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
  #collect(ancestors: readonly ManifestDocument[], used: Set<ManifestDocument>): void {
    const use = ancestors[0] && childNode(ancestors[0].root, 'use');
    this.problems.attemptEach(use ? (use.items ?? [use]) : [], (node) => {
      if (typeof node.value !== 'string') return;
      const fragment = this.#find(node, node.value, ancestors);
      if (used.has(fragment)) return;
      this.#collect([fragment, ...ancestors], used);
      used.add(fragment);
    });
  }

  #find(node: Node, name: string, ancestors: readonly ManifestDocument[]): ManifestDocument {
    const fragment = this.#byName.get(name);
    if (!fragment) {
      const hint = hintAmong(name, this.#byName.keys());
      throw new ManifestError(node, 'unknown_name', `there is no fragment "${name}"`, hint);
    }
    if (!ancestors.includes(fragment)) return fragment;
    const names = [fragment, ...ancestors.slice(0, ancestors.indexOf(fragment) + 1)].map(
      (d) => d.name,
    );
    throw new ManifestError(
      node,
      'cycle',
      `fragments use each other: ${names.reverse().join(' → ')}`,
    );
  }

  #mergeMaps(first: Node, second: Node, schema: Schema): Node {
    const entries = new Map(first.entries);
    for (const [key, node] of second.entries ?? []) {
      const earlier = entries.get(key);
      // The keys of a section are merged recursively, but an entity of a map is not.
      const inner = schema.properties && subschemaAt(schema, key);
      entries.set(key, earlier ? this.#merge(key, earlier, node, inner ?? {}) : node);
    }
    return mapNode(entries, second.origin);
  }

  #merge(key: string, earlier: Node, later: Node, reference: Schema): Node {
    const { definitions } = this.registry;
    const schema = definitions.follow(reference);
    const [first, second] = [earlier, later].map((node) => toLongForm(node, schema, definitions));
    if (schema.type === 'array' && first?.items && second?.items) {
      return listNode([...first.items, ...second.items], second.origin);
    }
    if (schema.type === 'object' && first?.entries && second?.entries) {
      return this.#mergeMaps(first, second, schema);
    }
    const hint = `a fragment defines it at ${locationOf(keyOf(earlier))}`;
    this.problems.error(keyOf(later), 'duplicate', `"${key}" is defined twice`, hint);
    return later;
  }
}

function sharedPart(root: Node): Node {
  const entries = [...(root.entries ?? [])].filter(([key]) => !NOT_SHARED.has(key));
  return mapNode(new Map(entries), root.origin);
}
