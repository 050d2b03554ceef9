import type { Model } from '../model/model.js';
import type { Resource } from '../model/resource.js';
import type { Id, Session } from '../model/session.js';
import { isList, isObject, type Json, type JsonObject } from '../values/json.js';
import { canonicalJson, isPlainObject } from '../values/types/json.js';
import { looksLikeRecord } from './privacy.js';
import { MAX_DEPTH } from './texts.js';

const READ_AT_ONCE = 100;
/** The least share of their attributes that an old record and its resource have in common. */
const LEAST_LIKENESS = 0.4;

/**
 * Cuts each whole record in a value, at any depth, to what that session may read of it. A record
 * that the session does not find is null, and so is one that could be of several resources.
 * `mayBeOld` is for a value that may have been stored before attributes were added, renamed or removed.
 */
export async function withReadableRecords(
  value: Json,
  model: Model,
  session: Session,
  mayBeOld = false,
): Promise<Json> {
  const reread = new RecordRereader(session);
  const stored = [...model.resources.values()].filter(({ table }) => table !== undefined);
  const cut = (item: Json, depth: number, isRead: boolean, known?: Resource): Json => {
    if (depth > MAX_DEPTH) return null;
    if (isList(item)) {
      const items = item.map((each) => cut(each, depth + 1, isRead, known));
      return known ? items.filter((each) => each !== null) : items;
    }
    if (!isObject(item) || !isPlainObject(item)) return item;
    const resource =
      known ?? resourceOf(model, item) ?? (mayBeOld ? likeliestResource(stored, item) : undefined);
    if (resource === undefined) {
      const keys = Object.keys(item);
      const isWhole = (each: Resource) =>
        looksLikeRecord(each, keys) && hasAllAttributes(each, item);
      if (stored.some(isWhole)) return null;
      return Object.fromEntries(
        Object.entries(item).map(([key, each]) => [key, cut(each, depth + 1, isRead)]),
      );
    }
    if (!isRead) reread.want(resource, item);
    const shown = isRead ? reread.shown(resource, item) : item;
    if (shown === undefined) return null;
    const entries = Object.entries(item).flatMap(([key, each]): [string, Json][] => {
      const field = resource.fields.get(key);
      if (field === undefined || field.private) return [];
      if (field.kind === 'relationship') return [[key, cut(each, depth + 1, isRead, field.target)]];
      // The value is the one that the step saw, unless the session gets none.
      return key in shown ? [[key, shown[key] === null ? null : each]] : [];
    });
    return Object.fromEntries(entries);
  };
  cut(value, 0, false);
  await reread.readAll();
  return cut(value, 0, true);
}

/** Finds the resource that has an object's key among its attributes, and shares most of the others with it. */
function likeliestResource(
  resources: readonly Resource[],
  record: JsonObject,
): Resource | undefined {
  const keys = Object.keys(record);
  const likeness = ({ primaryKey, attributes, fields }: Resource): number => {
    const shared = attributes.filter(({ name }) => name in record).length;
    const isKeyed = primaryKey.every(({ name }) => name in record) && shared > primaryKey.length;
    return isKeyed
      ? shared / (attributes.length + keys.filter((key) => !fields.has(key)).length)
      : 0;
  };
  const [best] = resources
    .map((resource) => ({ resource, score: likeness(resource) }))
    .sort((a, b) => b.score - a.score);
  return best && best.score >= LEAST_LIKENESS ? best.resource : undefined;
}

function hasAllAttributes({ attributes }: Resource, record: JsonObject): boolean {
  return attributes.every((each) => each.name in record || (each.private && !each.primaryKey));
}

/**
 * Finds the resource that a record belongs to. Of several that fit, it picks the one with the most
 * attributes.
 */
export function resourceOf({ resources }: Model, record: JsonObject): Resource | undefined {
  const fits = (resource: Resource) =>
    resource.table !== undefined &&
    hasAllAttributes(resource, record) &&
    Object.keys(record).every((key) => resource.fields.has(key));
  const [best, second] = [...resources.values()]
    .filter(fits)
    .sort((a, b) => b.attributes.length - a.attributes.length);
  return best?.attributes.length === second?.attributes.length ? undefined : best;
}

/** Reads records again in another session, to learn what that session may see of them. */
export class RecordRereader {
  readonly #wanted = new Map<Resource, { keys: Map<string, JsonObject>; load: Set<string> }>();
  readonly #found = new Map<string, JsonObject>();

  constructor(private readonly session: Session) {}

  want(resource: Resource, record: JsonObject): void {
    const wanted = this.#wanted.get(resource) ?? {
      keys: new Map<string, JsonObject>(),
      load: new Set<string>(),
    };
    this.#wanted.set(resource, wanted);
    wanted.keys.set(nameOf(resource, record), keyOf(resource, record));
    for (const key of Object.keys(record)) {
      const field = resource.fields.get(key);
      if (field && !field.private && field.kind !== 'attribute' && field.kind !== 'relationship')
        wanted.load.add(key);
    }
  }

  /** Reads all the wanted records. A read that fails for any reason only leaves its records hidden. */
  async readAll(): Promise<void> {
    for (const [resource, { keys, load }] of this.#wanted) {
      const all = [...keys.values()];
      const size = resource.primaryKey.length === 1 ? READ_AT_ONCE : 1;
      for (let start = 0; start < all.length; start += size) {
        const records = await this.#read(resource, all.slice(start, start + size), [...load]).catch(
          () => [],
        );
        for (const record of records) this.#found.set(nameOf(resource, record), record);
      }
    }
  }

  shown(resource: Resource, record: JsonObject): JsonObject | undefined {
    return this.#found.get(nameOf(resource, record));
  }

  async #read(
    resource: Resource,
    keys: readonly JsonObject[],
    load: string[],
  ): Promise<readonly JsonObject[]> {
    const records = this.session.resource(resource.name);
    const [first, ...more] = resource.primaryKey;
    if (first === undefined || more.length > 0) return [await records.get(keys[0] as Id, { load })];
    const params = { keys: keys.map((key) => key[first.name] ?? null) };
    const filter = `self.${first.name} in param.keys`;
    return (await records.read({ filter, params, load, limit: keys.length })).records;
  }
}

function keyOf({ primaryKey }: Resource, record: JsonObject): JsonObject {
  return Object.fromEntries(primaryKey.map(({ name }) => [name, record[name] ?? null]));
}

function nameOf(resource: Resource, record: JsonObject): string {
  return resource.name + canonicalJson(keyOf(resource, record));
}
