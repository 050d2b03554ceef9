import {
  findNode,
  keyOf,
  listNode,
  mapNode,
  type Node,
  nodeFrom,
  type NodeOrigin,
  childNode,
} from '../manifest/node.js';
import { locationOf } from '../manifest/position.js';
import { ManifestError, Problems } from '../manifest/problems.js';
import type { Path } from '../model/manifest.js';
import { type Json, type JsonObject, isList, isObject } from '../values/json.js';
import type { ManifestDocument } from './documents.js';
import type { EditOptions, Draft } from './extension.js';
import { entityOf, ManifestReader, nodeForPath } from './manifest-view.js';
import { manifestDefinition, type Registry } from './registry.js';
import { subschemaAt, type Schema } from './schema/schema.js';

type EntityTest = (entity: JsonObject) => boolean;

/** A manifest together with what the transformers have done to it so far. */
export interface TransformedDocument extends ManifestDocument {
  /** The root as it was before any transformer. */
  readonly untransformed: Node;
  readonly persisted: Map<string, unknown>;
  readonly halted?: boolean;
}

/**
 * The transformer or generator that is editing a draft. `cause` is the path of its extension's section in the
 * manifest, if there is one.
 */
export interface EditAuthor {
  readonly transformer: string;
  readonly byGenerator?: boolean;
  readonly cause: Path;
}

/** The draft that one transformer or generator reads and edits. */
export class EditableDraft extends ManifestReader implements Draft {
  #root: Node;
  #isExpanded = true;
  #halted = false;

  constructor(
    private readonly document: TransformedDocument,
    private readonly author: EditAuthor,
    private readonly registry: Registry,
    private readonly problems: Problems,
  ) {
    super(document.kind, document.name, document.persisted);
    this.#root = document.root;
  }

  addEntity(path: Path, entity: JsonObject, options: EditOptions & { first?: boolean } = {}): void {
    const origin = this.originOf(options);
    const isList = this.#collectionAt(path, origin) === 'list';
    const join = <T>(old: Iterable<T> = [], added: T) =>
      options.first ? [added, ...old] : [...old, added];
    this.#edit(path, origin, (old) => {
      const place = old?.origin ?? origin;
      if (isList) return listNode(join(old?.items, nodeFrom(entity, origin)), place);
      const [name, keys] = splitName(entity, origin);
      const taken = old?.entries?.get(name);
      if (taken) throw duplicateEntityError(name, path, taken, origin);
      return mapNode(new Map(join(old?.entries, [name, nodeFrom(keys, origin)])), place);
    });
  }

  replaceEntity(path: Path, test: EntityTest, entity: JsonObject): void {
    const origin = this.originOf({});
    const old = findNode(this.root(), path);
    if (old?.items) {
      const items = old.items.map((it) =>
        test(entityOf(it)) ? replaceKeepingOrigins(it, entity, origin) : it,
      );
      this.#edit(path, origin, () => listNode(items, old.origin));
    } else if (old?.entries) {
      const entries = new Map<string, Node>();
      for (const [name, node] of old.entries) {
        const matches = test(entityOf(node, name));
        const [key, value] = matches ? splitName({ name, ...entity }, origin) : [name, node.value];
        if (entries.has(key)) throw duplicateEntityError(key, path, node, origin);
        entries.set(key, replaceKeepingOrigins(node, value, origin));
      }
      this.#edit(path, origin, () => mapNode(entries, old.origin));
    }
  }

  removeEntity(path: Path, test: EntityTest): void {
    const old = findNode(this.root(), path);
    if (!old) return;
    const items = old.items?.filter((item) => !test(entityOf(item)));
    const entries = [...(old.entries ?? [])].filter(([name, node]) => !test(entityOf(node, name)));
    const rest = items ? listNode(items, old.origin) : mapNode(new Map(entries), old.origin);
    this.#edit(path, old.origin, () => rest);
  }

  setOption(path: Path, name: string, value: Json, options: EditOptions = {}): void {
    const origin = this.originOf(options);
    if (path.length === 0 && (name === 'kind' || name === 'name' || name === 'use')) {
      throw new ManifestError({ value, origin }, 'transformer', `"${name}" cannot be changed`);
    }
    this.#edit([...path, name], origin, (old) => replaceKeepingOrigins(old, value, origin));
  }

  persist(key: string, value: unknown): void {
    this.document.persisted.set(key, value);
  }

  warn(message: string, path: Path = [], hint?: string): void {
    this.problems.warn(nodeForPath(this.root(), path), this.author.transformer, message, hint);
  }

  error(message: string, path: Path = [], hint?: string): void {
    this.problems.error(nodeForPath(this.root(), path), this.author.transformer, message, hint);
  }

  halt(): void {
    this.#halted = true;
  }

  /** Returns the manifest as the transformer left it. If it changed, it is validated again. */
  finish(): TransformedDocument {
    const { document, registry, problems } = this;
    const definition = manifestDefinition(this.kind);
    const changed = this.#root !== document.root;
    if (!changed && !this.#halted) return document;
    const root = changed ? registry.check(this.#root, definition, problems) : this.#root;
    return { ...document, root, halted: this.#halted };
  }

  /**
   * Returns the tree with what was added expanded to its long form. Errors in it are reported by
   * `finish`.
   */
  protected root(): Node {
    if (!this.#isExpanded) {
      this.#root = this.registry.expand(this.#root, manifestDefinition(this.kind), new Problems());
      this.#isExpanded = true;
    }
    return this.#root;
  }

  #edit(path: Path, origin: NodeOrigin, change: (found: Node | undefined) => Node): void {
    this.#root = editAt(this.#root, path, origin, change);
    this.#isExpanded = false;
  }

  /** Returns the origin for what is added because of that part of this manifest. */
  originOf({ cause = this.author.cause }: EditOptions): NodeOrigin {
    const node = nodeForPath(this.#root, cause);
    const { origin } = (node.entries ?? node.items) ? keyOf(node) : node;
    const { transformer, byGenerator } = this.author;
    return { ...origin, transformer, byGenerator };
  }

  #collectionAt(path: Path, origin: NodeOrigin): 'list' | 'map' {
    const { definitions } = this.registry;
    const schema = path.reduce<Schema>(
      (outer, key) => definitions.follow(subschemaAt(outer, key) ?? {}),
      this.registry.schemaOf(this.kind),
    );
    if (schema.type === 'array') return 'list';
    if (typeof schema.additionalProperties === 'object') return 'map';
    const message = `a ${this.kind} has no entities at ${path.join('.')}`;
    throw new ManifestError({ value: null, origin }, 'transformer', message);
  }
}

function splitName({ name, ...keys }: JsonObject, origin: NodeOrigin): [string, Json] {
  if (typeof name === 'string') return [name, keys];
  throw new ManifestError(
    { value: null, origin },
    'transformer',
    'an entity of a map needs a name',
  );
}

function duplicateEntityError(
  name: string,
  path: Path,
  taken: Node,
  origin: NodeOrigin,
): ManifestError {
  const message = `"${name}" is defined twice in ${path.join('.')}`;
  return new ManifestError(
    { value: name, origin },
    'duplicate',
    message,
    `it is at ${locationOf(taken)}`,
  );
}

/**
 * Returns a copy of the tree with the node at that path changed. Maps that are missing along the
 * path are created.
 */
export function editAt(
  node: Node | undefined,
  path: Path,
  origin: NodeOrigin,
  change: (found: Node | undefined) => Node,
): Node {
  const [key, ...rest] = path;
  if (key === undefined) return change(node);
  const inner = node && childNode(node, key);
  if (node?.items && !inner) throw new Error(`there is no item ${key} in that list`);
  const changed = editAt(inner, rest, origin, change);
  if (node?.items) return listNode(node.items.with(Number(key), changed), node.origin);
  return mapNode(new Map(node?.entries).set(String(key), changed), node?.origin ?? origin);
}

/**
 * Builds the node for a new value. The parts that are unchanged keep their position in the file.
 */
export function replaceKeepingOrigins(
  old: Node | undefined,
  value: Json,
  origin: NodeOrigin,
): Node {
  if (old?.value === value) return old;
  if (old?.items && isList(value)) {
    const kept = (item: Json) => old.items?.find((node) => node.value === item);
    const items = value.map((item) => kept(item) ?? nodeFrom(item, origin));
    return listNode(items, old.origin);
  }
  if (!old?.entries || !isObject(value)) return nodeFrom(value, origin);
  const entries = new Map<string, Node>();
  for (const [key, inner] of Object.entries<Json | undefined>(value)) {
    if (inner !== undefined)
      entries.set(key, replaceKeepingOrigins(old.entries.get(key), inner, origin));
  }
  return mapNode(entries, old.origin);
}
