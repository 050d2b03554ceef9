import {
  isInMain,
  own,
  readTenant,
  type Bindings,
  type Caller,
  type ReadObserver,
  type ResourceUse,
  type Scope,
} from '../internal-api.js';
import { ACTORS, digestOf, topicOf, type ChangeNote } from './notes.js';

/** What no note can announce, such as the clock, is looked at again this often. */
export const RECHECK_MS = 30_000;

/** The part of one resource, in one tenant, that a result was made from. Undefined stands for all. */
interface Dependency {
  readonly keys: ReadonlySet<string> | undefined;
  readonly attributes: ReadonlySet<string> | undefined;
}

/** Collects what one run of a read depends on, and then says which notes matter to its result. */
export class Dependencies implements ReadObserver {
  /** The caller that the read ran as. */
  caller: Caller | undefined;
  /** How soon the read must be repeated even if nothing is written. */
  pollMs = Infinity;
  readonly #byTopic = new Map<string, Dependency>();
  readonly #ignored: string[] = [];

  constructor(private shared: ReadObserver['share'] | undefined) {}

  get topics(): Iterable<string> {
    return this.#byTopic.keys();
  }

  /** Returns the scope with this as its observer. */
  observe(scope: Scope): Scope {
    const { caller, bindings } = scope;
    this.caller = caller;
    if (caller.actor !== null) {
      const keys = new Set([digestOf([own(caller.actor, 'id')])]);
      this.#add(topicOf({ resource: ACTORS, tenant: '' }), { keys, attributes: undefined });
    }
    const now = () => {
      this.needsPolling(RECHECK_MS);
      return bindings.now();
    };
    return { ...scope, observer: this, bindings: { ...bindings, now } };
  }

  uses({ resource, keys, attributes }: ResourceUse, bindings: Bindings): void {
    const tenant = readTenant(resource, bindings);
    const topic = topicOf({
      resource: resource.name,
      tenant: tenant === null ? '' : digestOf([tenant]),
    });
    // Others may write to another source, or to a table that Ashlar did not make.
    const isForeign = resource.existing || !isInMain(resource);
    if (isForeign) this.needsPolling(RECHECK_MS);
    this.#add(topic, {
      keys: keys && !isForeign ? new Set(keys.map(digestOf)) : undefined,
      // A feature such as search keeps data of its own, which it derives from any attribute.
      attributes: resource.features?.length ? undefined : attributes,
    });
  }

  runsCode(): void {
    this.shared = undefined;
    this.needsPolling(RECHECK_MS);
  }

  needsPolling(everyMs: number): void {
    this.pollMs = Math.min(this.pollMs, everyMs);
  }

  ignores(text: string): void {
    this.#ignored.push(text);
  }

  share<Row>(
    plan: object,
    values: readonly unknown[],
    fetch: () => Promise<Row[]>,
  ): Promise<Row[]> {
    return this.shared ? this.shared(plan, values, fetch) : fetch();
  }

  /** Returns a result's text without the parts that differ on every read. */
  comparable(text: string): string {
    return this.#ignored.splice(0).reduce((rest, part) => rest.replaceAll(part, ''), text);
  }

  areTouchedBy(note: ChangeNote): boolean {
    const overlap = (read?: ReadonlySet<string>, written?: readonly string[]) =>
      !read || !written || written.some((each) => read.has(each));
    return topicsHearing(note).some((topic) => {
      const read = this.#byTopic.get(topic);
      return read && overlap(read.keys, note.keys) && overlap(read.attributes, note.attributes);
    });
  }

  #add(topic: string, added: Dependency): void {
    const union = (a?: ReadonlySet<string>, b?: ReadonlySet<string>) =>
      a && b && new Set([...a, ...b]);
    const known = this.#byTopic.get(topic);
    this.#byTopic.set(
      topic,
      known
        ? {
            keys: union(known.keys, added.keys),
            attributes: union(known.attributes, added.attributes),
          }
        : added,
    );
  }
}

/** Returns the note's own topic, and that of the reads which span all tenants. */
export function topicsHearing(note: ChangeNote): string[] {
  return note.tenant === '' ? [topicOf(note)] : [topicOf(note), topicOf({ ...note, tenant: '' })];
}
