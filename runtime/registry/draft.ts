import {
  find,
  keyOf,
  listNode,
  mapNode,
  type Node,
  nodeFrom,
  type Origin,
} from '../manifest/node.js';
import { placeOf } from '../manifest/position.js';
import { Mistake, Problems } from '../manifest/problems.js';
import type { Path } from '../model/manifest.js';
import type { Json, JsonObject } from '../values/json.js';
import type { Document } from './documents.js';
import { edit, revise } from './edit.js';
import type { Cause, Draft } from './extension.js';
import { entityOf, ManifestReader, placeIn } from './manifest-view.js';
import { manifestDefinition, type Registry } from './registry.js';
import { innerSchema, type Schema } from './schema/schema.js';

type Test = (entity: JsonObject) => boolean;

/** A manifest together with what the transformers have done to it so far. */
export interface Transformed extends Document {
  /** The root as it was before any transformer. */
  readonly untransformed: Node;
  readonly persisted: Map<string, unknown>;
  readonly halted?: boolean;
}

/**
 * The transformer that is editing a draft. `cause` is the path of its extension's section in the
 * manifest, if there is one.
 */
export interface Author {
  readonly transformer: string;
  readonly cause: Path;
}

/** The draft that one transformer reads and edits. */
export class OpenDraft extends ManifestReader implements Draft {
  #root: Node;
  #isSpeltOut = true;
  #halted = false;

  constructor(
    private readonly document: Transformed,
    private readonly author: Author,
    private readonly registry: Registry,
    private readonly problems: Problems,
  ) {
    super(document.kind, document.name, document.persisted);
    this.#root = document.root;
  }

  addEntity(path: Path, entity: JsonObject, options: Cause & { first?: boolean } = {}): void {
    const origin = this.#originOf(options);
    const isList = this.#collectionAt(path, origin) === 'list';
    const join = <T>(old: Iterable<T> = [], added: T) =>
      options.first ? [added, ...old] : [...old, added];
    this.#edit(path, origin, (old) => {
      const place = old?.origin ?? origin;
      if (isList) return listNode(join(old?.items, nodeFrom(entity, origin)), place);
      const [name, keys] = splitName(entity, origin);
      const taken = old?.entries?.get(name);
      if (taken) throw alreadyThere(name, path, taken, origin);
      return mapNode(new Map(join(old?.entries, [name, nodeFrom(keys, origin)])), place);
    });
  }

  replaceEntity(path: Path, test: Test, entity: JsonObject): void {
    const origin = this.#originOf({});
    const old = find(this.root(), path);
    if (old?.items) {
      const items = old.items.map((it) => (test(entityOf(it)) ? revise(it, entity, origin) : it));
      this.#edit(path, origin, () => listNode(items, old.origin));
    } else if (old?.entries) {
      const entries = new Map<string, Node>();
      for (const [name, node] of old.entries) {
        const matches = test(entityOf(node, name));
        const [key, value] = matches ? splitName({ name, ...entity }, origin) : [name, node.value];
        if (entries.has(key)) throw alreadyThere(key, path, node, origin);
        entries.set(key, revise(node, value, origin));
      }
      this.#edit(path, origin, () => mapNode(entries, old.origin));
    }
  }

  removeEntity(path: Path, test: Test): void {
    const old = find(this.root(), path);
    if (!old) return;
    const items = old.items?.filter((item) => !test(entityOf(item)));
    const entries = [...(old.entries ?? [])].filter(([name, node]) => !test(entityOf(node, name)));
    const rest = items ? listNode(items, old.origin) : mapNode(new Map(entries), old.origin);
    this.#edit(path, old.origin, () => rest);
  }

  setOption(path: Path, name: string, value: Json, options: Cause = {}): void {
    const origin = this.#originOf(options);
    if (path.length === 0 && (name === 'kind' || name === 'name' || name === 'use')) {
      throw new Mistake({ value, origin }, 'transformer', `"${name}" cannot be changed`);
    }
    this.#edit([...path, name], origin, (old) => revise(old, value, origin));
  }

  persist(key: string, value: unknown): void {
    this.document.persisted.set(key, value);
  }

  warn(message: string, path: Path = [], hint?: string): void {
    this.problems.warn(placeIn(this.root(), path), this.author.transformer, message, hint);
  }

  error(message: string, path: Path = [], hint?: string): void {
    this.problems.error(placeIn(this.root(), path), this.author.transformer, message, hint);
  }

  halt(): void {
    this.#halted = true;
  }

  /** Returns the manifest as the transformer left it. If it changed, it is validated again. */
  finish(): Transformed {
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
    if (!this.#isSpeltOut) {
      this.#root = this.registry.expand(this.#root, manifestDefinition(this.kind), new Problems());
      this.#isSpeltOut = true;
    }
    return this.#root;
  }

  #edit(path: Path, origin: Origin, change: (found: Node | undefined) => Node): void {
    this.#root = edit(this.#root, path, origin, change);
    this.#isSpeltOut = false;
  }

  #originOf({ cause = this.author.cause }: Cause): Origin {
    const node = placeIn(this.#root, cause);
    const { origin } = (node.entries ?? node.items) ? keyOf(node) : node;
    return { ...origin, transformer: this.author.transformer };
  }

  #collectionAt(path: Path, origin: Origin): 'list' | 'map' {
    const { definitions } = this.registry;
    const schema = path.reduce<Schema>(
      (outer, key) => definitions.follow(innerSchema(outer, key) ?? {}),
      this.registry.schemaOf(this.kind),
    );
    if (schema.type === 'array') return 'list';
    if (typeof schema.additionalProperties === 'object') return 'map';
    const message = `a ${this.kind} has no entities at ${path.join('.')}`;
    throw new Mistake({ value: null, origin }, 'transformer', message);
  }
}

function splitName({ name, ...keys }: JsonObject, origin: Origin): [string, Json] {
  if (typeof name === 'string') return [name, keys];
  throw new Mistake({ value: null, origin }, 'transformer', 'an entity of a map needs a name');
}

function alreadyThere(name: string, path: Path, taken: Node, origin: Origin): Mistake {
  const message = `"${name}" is defined twice in ${path.join('.')}`;
  return new Mistake({ value: name, origin }, 'duplicate', message, `it is at ${placeOf(taken)}`);
}
