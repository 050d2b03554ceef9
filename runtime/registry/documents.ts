import { didYouMean, hintAmong, nearestName } from '../errors/suggest.js';
import { nodeAt, keyOf, type Node, childNode } from '../manifest/node.js';
import { locationOf } from '../manifest/position.js';
import { ManifestError, type Problems } from '../manifest/problems.js';
import type { Registry } from './registry.js';

/** One manifest, with its kind and name, as it passes through the phases of loading. */
export interface ManifestDocument {
  readonly kind: string;
  readonly name: string;
  readonly root: Node;
}

/** Finds the kind and name of each manifest. */
export function identifyManifests(
  nodes: readonly Node[],
  registry: Registry,
  problems: Problems,
): ManifestDocument[] {
  const identify = (root: Node) => ({ kind: kindOf(root, registry), name: nameOf(root), root });
  return refuseDuplicates(problems.attemptEach(nodes, identify), problems);
}

/**
 * Reports and drops each manifest whose name is taken. The result is sorted by kind and name, so
 * that the layout of files changes nothing.
 */
export function refuseDuplicates<Document extends ManifestDocument>(
  documents: readonly Document[],
  problems: Problems,
): Document[] {
  const found = new Map<string, Document>();
  problems.attemptEach(documents, (document) => {
    const { kind, name, root } = document;
    const key = kind === 'app' ? kind : `${kind} ${name.toLowerCase()}`;
    const first = found.get(key);
    if (!first) return found.set(key, document);
    const message = `there is already ${kind === 'app' ? 'an app' : `a ${kind}`} "${first.name}"`;
    const hint = `it is at ${locationOf(nodeAt(first.root, 'name'))}`;
    throw new ManifestError(nodeAt(root, 'name'), 'duplicate', message, hint);
  });
  return [...found].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, document]) => document);
}

function kindOf(root: Node, { kinds }: Registry): string {
  if (!root.entries) {
    const hint = 'if this file is no manifest, start its name with "_" or move it to data/';
    throw new ManifestError(
      root,
      'invalid_value',
      'a manifest is a map with a kind and a name',
      hint,
    );
  }
  const kind = requiredKey(root, 'kind', 'if this file is no manifest, start its name with "_"');
  if (typeof kind.value === 'string' && kinds.has(kind.value)) return kind.value;
  const message = `there is no kind ${JSON.stringify(kind.value)}`;
  const hint = hintAmong(typeof kind.value === 'string' ? kind.value : '', kinds.keys());
  throw new ManifestError(kind, 'unknown_kind', message, hint);
}

function nameOf(root: Node): string {
  const name = requiredKey(root, 'name');
  if (typeof name.value === 'string') return name.value;
  const message = '"name" must be a name of letters, digits and _ that starts with a letter';
  throw new ManifestError(name, 'invalid_value', message);
}

function requiredKey(root: Node, key: string, hint?: string): Node {
  const node = childNode(root, key);
  if (node) return node;
  const misspelt = nearestName(key, root.entries?.keys() ?? []);
  if (misspelt === undefined) {
    throw new ManifestError(root, 'missing_key', `this manifest needs "${key}"`, hint);
  }
  const message = `there is no key "${misspelt}" here`;
  throw new ManifestError(
    keyOf(nodeAt(root, misspelt)),
    'unknown_key',
    message,
    didYouMean(misspelt, [key]),
  );
}
