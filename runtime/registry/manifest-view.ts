import type { Position } from '../errors/diagnostic.js';
import { nodeAt, findNode, type Node, childNode } from '../manifest/node.js';
import { positionOf } from '../manifest/position.js';
import type { Manifest, Path } from '../model/manifest.js';
import { isObject, type Json, type JsonObject } from '../values/json.js';

/**
 * Returns an entity as extensions see it. An entity of a map gains its `name`, and a lone value
 * becomes `{ value }`.
 */
export function entityOf({ value }: Node, name?: string): JsonObject {
  const keys = isObject(value) ? value : { value };
  return name === undefined ? keys : { ...keys, name };
}

/** The methods for reading a manifest, shared by drafts and finished manifests. */
export abstract class ManifestReader implements Manifest {
  constructor(
    readonly kind: string,
    readonly name: string,
    protected readonly persisted: ReadonlyMap<string, unknown>,
  ) {}

  protected abstract root(): Node;

  getEntities(path: Path): readonly JsonObject[] {
    const node = findNode(this.root(), path);
    if (node?.items) return node.items.map((item) => entityOf(item));
    return [...(node?.entries ?? [])].map(([name, entry]) => entityOf(entry, name));
  }

  getOption(path: Path, name: string): Json | undefined {
    const section = findNode(this.root(), path);
    return section && childNode(section, name)?.value;
  }

  getPersisted(key: string): unknown {
    return this.persisted.get(key);
  }

  locate(path: Path): Position {
    return positionOf(nodeForPath(this.root(), path));
  }

  toJSON(): JsonObject {
    return entityOf(this.root());
  }
}

/**
 * Returns the node at which to report a problem with that path. For the manifest as a whole, that
 * is its name.
 */
export function nodeForPath(root: Node, path: Path): Node<unknown> {
  const node = nodeAt(root, ...path);
  return node === root ? nodeAt(root, 'name') : node;
}

interface Trees {
  readonly root: Node;
  readonly untransformed: Node;
}

interface FinishedDocument extends Trees {
  readonly kind: string;
  readonly name: string;
  readonly persisted: ReadonlyMap<string, unknown>;
}

/** A manifest that no transformer changes any more. */
export class FinishedManifest extends ManifestReader {
  readonly #trees: Trees;

  constructor({ kind, name, persisted, root, untransformed }: FinishedDocument) {
    super(kind, name, persisted);
    this.#trees = { root, untransformed };
    Object.freeze(this);
  }

  /**
   * Returns the manifest's node trees. They hold the origin of every part, which the public view
   * leaves out.
   */
  static treesOf(manifest: Manifest): Trees {
    if (#trees in manifest) return manifest.#trees;
    throw new Error(`The ${manifest.kind} ${manifest.name} is not from a loaded model.`);
  }

  protected root(): Node {
    return this.#trees.root;
  }
}
