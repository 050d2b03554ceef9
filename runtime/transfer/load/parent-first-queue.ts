import type { Scope } from '../../actions/scope.js';
import { readTenant } from '../../data/tenant.js';
import {
  attributesToClear,
  isRequiredLink,
  joinLinkParts,
  linkValue,
} from '../../model/foreign-key.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import { type Json, own } from '../../values/json.js';
import type { ImportRow } from './types.js';
import { findParents, parentsOf } from './references.js';

/** A row and the parents that it waits for, each as `keyOf` names it. */
interface WaitingRow {
  readonly item: ImportRow;
  readonly missingParents: Map<BelongsTo, string>;
}

/** A row of a cycle, which is stored without some references and gets them afterwards. */
export interface DeferredReferences {
  readonly item: ImportRow;
  /**
   * A relationship whose referenced attribute is unique, so that the row can be found again by it.
   */
  readonly anchor: BelongsTo;
  readonly links: ReadonlyMap<Attribute, Json>;
}

function valueOf({ values }: ImportRow, { name, type }: Attribute): Json {
  return castTo(type, own(values, name)) ?? null;
}

/** Gives the row's side of a foreign key. A row with no tenant gets that of the import. */
function linkOf(scope: Scope, item: ImportRow, attributes: readonly Attribute[]): Json {
  const { resource } = item.source;
  const fallback = (part: Attribute) =>
    attributes.length > 1 && part === resource.tenancy?.attribute
      ? readTenant(resource, scope.bindings)
      : null;
  return joinLinkParts(attributes.map((part) => valueOf(item, part) ?? fallback(part)));
}

function keyOf({ target, referenced }: BelongsTo, value: Json): string {
  return `${target.name}.${referenced.map(({ name }) => name).join()}=${JSON.stringify(value)}`;
}

/** Holds back the rows that refer to later ones, so that parents are always stored first. */
export class ParentFirstQueue {
  /** The references among the resources that are imported together. */
  private readonly relationships: readonly BelongsTo[];
  private readonly waiting = new Set<WaitingRow>();
  private readonly byParent = new Map<string, WaitingRow[]>();

  constructor(
    private readonly scope: Scope,
    resources: readonly Resource[],
  ) {
    this.relationships = resources
      .flatMap(parentsOf)
      .filter(({ target }) => resources.includes(target));
  }

  /**
   * Adds rows, and returns all that can be stored now, including earlier ones, each after its
   * parents.
   */
  async add(items: readonly ImportRow[]): Promise<readonly ImportRow[]> {
    if (this.relationships.length === 0) return items;
    const present = await this.storedParents(items);
    const ready: ImportRow[] = [];
    for (const item of items) {
      const offered = this.referencedKeysOf(item);
      const needs = this.parentKeysOf(item).filter(
        ([, key]) => !present.has(key) && !offered.has(key),
      );
      const waiter = { item, missingParents: new Map(needs) };
      if (needs.length === 0) this.release([waiter], ready, present);
      else this.hold(waiter);
    }
    return ready;
  }

  /**
   * Returns the rows whose parents never came, for the writer to reject. Call it once all files are
   * read.
   */
  releaseOrphans(): ImportRow[] {
    const coming = new Set(
      [...this.waiting].flatMap(({ item }) => [...this.referencedKeysOf(item).keys()]),
    );
    const orphans = [...this.waiting].filter(({ missingParents }) =>
      [...missingParents.values()].some((key) => !coming.has(key)),
    );
    return this.release(orphans, []);
  }

  /**
   * Releases the rows of cycles by deferring their optional references. Call it after
   * `releaseOrphans`, when every waiting row is in a cycle or depends on one.
   */
  breakCycles(): { ready: ImportRow[]; opened: DeferredReferences[] } {
    const ready: ImportRow[] = [];
    const opened: DeferredReferences[] = [];
    for (const waiter of this.waiting) {
      const { item, missingParents } = waiter;
      const [, anchor] =
        [...this.referencedKeysOf(item)].find(([key]) => this.byParent.has(key)) ?? [];
      const relationships = [...missingParents.keys()];
      if (!anchor || relationships.some(isRequiredLink)) continue;
      const deferred = relationships.flatMap(attributesToClear);
      const links = new Map(deferred.map((attribute) => [attribute, valueOf(item, attribute)]));
      for (const { name } of deferred) item.values[name] = null;
      opened.push({ item, anchor, links });
      this.release([waiter], ready);
    }
    return { ready, opened };
  }

  get remaining(): ImportRow[] {
    return [...this.waiting].map(({ item }) => item);
  }

  private parentKeysOf(item: ImportRow): [BelongsTo, string][] {
    return this.relationships.flatMap((relationship): [BelongsTo, string][] => {
      const { source, target, attributes, referenced } = relationship;
      if (source !== item.source.resource) return [];
      // With auto-increment keys, holding one row back would renumber the rest.
      if (source === target && linkOf(this.scope, item, referenced) === null) return [];
      const value = linkOf(this.scope, item, attributes);
      return value === null ? [] : [[relationship, keyOf(relationship, value)]];
    });
  }

  private referencedKeysOf(item: ImportRow): Map<string, BelongsTo> {
    const inward = this.relationships.filter(({ target }) => target === item.source.resource);
    return new Map(
      inward.map((each) => [keyOf(each, linkOf(this.scope, item, each.referenced)), each]),
    );
  }

  private async storedParents(items: readonly ImportRow[]): Promise<Set<string>> {
    const present = new Set<string>();
    for (const relationship of this.relationships) {
      const values = items
        .filter((item) => item.source.resource === relationship.source)
        .map((item) => linkOf(this.scope, item, relationship.attributes));
      for (const parent of await findParents(this.scope, relationship, values)) {
        present.add(keyOf(relationship, linkValue(relationship.referenced, parent)));
      }
    }
    return present;
  }

  private hold(waiter: WaitingRow): void {
    this.waiting.add(waiter);
    for (const key of new Set(waiter.missingParents.values())) {
      const others = this.byParent.get(key);
      if (others) others.push(waiter);
      else this.byParent.set(key, [waiter]);
    }
  }

  /** Releases these rows, and all that waited only for them. The queue grows while it is walked. */
  private release(
    queue: WaitingRow[],
    ready: ImportRow[],
    present = new Set<string>(),
  ): ImportRow[] {
    for (const waiter of queue) this.waiting.delete(waiter);
    for (const { item } of queue) {
      ready.push(item);
      for (const key of this.referencedKeysOf(item).keys()) {
        present.add(key);
        for (const child of this.byParent.get(key) ?? []) {
          for (const [each, wanted] of child.missingParents)
            if (wanted === key) child.missingParents.delete(each);
          if (child.missingParents.size === 0 && this.waiting.delete(child)) queue.push(child);
        }
        this.byParent.delete(key);
      }
    }
    return ready;
  }
}
