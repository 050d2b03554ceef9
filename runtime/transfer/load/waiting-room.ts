import type { Scope } from '../../actions/scope.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import { castTo } from '../../values/cast.js';
import { type Json, own } from '../../values/json.js';
import type { Item } from './item.js';
import { findParents, parentsOf } from './references.js';

/** A row and the parents that it waits for, each as `keyOf` names it. */
interface Waiter {
  readonly item: Item;
  readonly unmet: Map<BelongsTo, string>;
}

/** A row of a cycle, which is stored without some references and gets them afterwards. */
export interface Opened {
  readonly item: Item;
  /**
   * A relationship whose referenced attribute is unique, so that the row can be found again by it.
   */
  readonly anchor: BelongsTo;
  readonly links: ReadonlyMap<BelongsTo, Json>;
}

function valueOf({ values }: Item, { name, type }: Attribute): Json {
  return castTo(type, own(values, name)) ?? null;
}

function keyOf({ target, references }: BelongsTo, value: Json): string {
  return `${target.name}.${references.name}=${JSON.stringify(value)}`;
}

/** Holds back the rows that refer to later ones, so that parents are always stored first. */
export class WaitingRoom {
  /** The references among the resources that are imported together. */
  private readonly inner: readonly BelongsTo[];
  private readonly waiters = new Set<Waiter>();
  private readonly byParent = new Map<string, Waiter[]>();

  constructor(
    private readonly scope: Scope,
    resources: readonly Resource[],
  ) {
    this.inner = resources.flatMap(parentsOf).filter(({ target }) => resources.includes(target));
  }

  /**
   * Adds rows, and returns all that can be stored now, including earlier ones, each after its
   * parents.
   */
  async admit(items: readonly Item[]): Promise<readonly Item[]> {
    if (this.inner.length === 0) return items;
    const present = await this.storedParents(items);
    const ready: Item[] = [];
    for (const item of items) {
      const offered = this.offers(item);
      const needs = this.needs(item).filter(([, key]) => !present.has(key) && !offered.has(key));
      const waiter = { item, unmet: new Map(needs) };
      if (needs.length === 0) this.release([waiter], ready, present);
      else this.hold(waiter);
    }
    return ready;
  }

  /**
   * Returns the rows whose parents never came, for the writer to reject. Call it once all files are
   * read.
   */
  releaseOrphans(): Item[] {
    const coming = new Set([...this.waiters].flatMap(({ item }) => [...this.offers(item).keys()]));
    const orphans = [...this.waiters].filter(({ unmet }) =>
      [...unmet.values()].some((key) => !coming.has(key)),
    );
    return this.release(orphans, []);
  }

  /**
   * Releases the rows of cycles by deferring their optional references. Call it after
   * `releaseOrphans`, when every waiting row is in a cycle or depends on one.
   */
  openCircles(): { ready: Item[]; opened: Opened[] } {
    const ready: Item[] = [];
    const opened: Opened[] = [];
    for (const waiter of this.waiters) {
      const { item, unmet } = waiter;
      const [, anchor] = [...this.offers(item)].find(([key]) => this.byParent.has(key)) ?? [];
      const relationships = [...unmet.keys()];
      if (!anchor || relationships.some(({ attribute }) => attribute.type.required)) continue;
      const links = new Map(relationships.map((each) => [each, valueOf(item, each.attribute)]));
      for (const { attribute } of relationships) item.values[attribute.name] = null;
      opened.push({ item, anchor, links });
      this.release([waiter], ready);
    }
    return { ready, opened };
  }

  get remaining(): Item[] {
    return [...this.waiters].map(({ item }) => item);
  }

  private needs(item: Item): [BelongsTo, string][] {
    return this.inner.flatMap((relationship): [BelongsTo, string][] => {
      const { source, target, attribute, references } = relationship;
      if (source !== item.source.resource) return [];
      // With auto-increment keys, holding one row back would renumber the rest.
      if (source === target && valueOf(item, references) === null) return [];
      const value = valueOf(item, attribute);
      return value === null ? [] : [[relationship, keyOf(relationship, value)]];
    });
  }

  private offers(item: Item): Map<string, BelongsTo> {
    const inward = this.inner.filter(({ target }) => target === item.source.resource);
    return new Map(inward.map((each) => [keyOf(each, valueOf(item, each.references)), each]));
  }

  private async storedParents(items: readonly Item[]): Promise<Set<string>> {
    const present = new Set<string>();
    for (const relationship of this.inner) {
      const values = items
        .filter((item) => item.source.resource === relationship.source)
        .map((item) => valueOf(item, relationship.attribute));
      for (const parent of await findParents(this.scope, relationship, values)) {
        present.add(keyOf(relationship, parent[relationship.references.name] ?? null));
      }
    }
    return present;
  }

  private hold(waiter: Waiter): void {
    this.waiters.add(waiter);
    for (const key of new Set(waiter.unmet.values())) {
      const others = this.byParent.get(key);
      if (others) others.push(waiter);
      else this.byParent.set(key, [waiter]);
    }
  }

  /** Releases these rows, and all that waited only for them. The queue grows while it is walked. */
  private release(queue: Waiter[], ready: Item[], present = new Set<string>()): Item[] {
    for (const waiter of queue) this.waiters.delete(waiter);
    for (const { item } of queue) {
      ready.push(item);
      for (const key of this.offers(item).keys()) {
        present.add(key);
        for (const child of this.byParent.get(key) ?? []) {
          for (const [each, wanted] of child.unmet) if (wanted === key) child.unmet.delete(each);
          if (child.unmet.size === 0 && this.waiters.delete(child)) queue.push(child);
        }
        this.byParent.delete(key);
      }
    }
    return ready;
  }
}
