import type { Model } from '../model/model.js';
import type { Resource } from '../model/resource.js';
import type { Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import { isPlainObject } from '../values/types/json.js';
import { Feed } from './feed.js';
import { MAX_DEPTH } from './texts.js';

const withPrivateFields = new WeakMap<Model, readonly Resource[]>();

/**
 * Takes the private fields out of the records in a run's result, which is shown to callers though its
 * steps may have read as the system. `type` is that of the result, as far as the manifest tells it.
 */
export function withoutPrivateFields(model: Model, result: Json, type: Type): Json {
  let resources = withPrivateFields.get(model);
  if (resources === undefined) {
    resources = [...model.resources.values()].filter(({ fields }) =>
      [...fields.values()].some((field) => field.private),
    );
    withPrivateFields.set(model, resources);
  }
  return strip(resources, result, type, 0) as Json;
}

function strip(
  resources: readonly Resource[],
  value: unknown,
  type: Type | undefined,
  depth: number,
): unknown {
  if (value instanceof Feed) value.toJSON();
  if (depth > MAX_DEPTH) return value;
  if (Array.isArray(value))
    return value.map((item) => strip(resources, item, type?.items, depth + 1));
  if (!isPlainObject(value)) return value;
  const keys = Object.keys(value);
  const owners = resources.filter((resource) => looksLikeRecord(resource, keys));
  const shown = keys.filter((key) => !owners.some((owner) => isPrivate(owner, key, type)));
  return Object.fromEntries(
    shown.map((key) => [key, strip(resources, value[key], type?.fields?.get(key), depth + 1)]),
  );
}

/**
 * Whether the keys include the resource's primary key, and are either only fields of it or include
 * all its attributes.
 */
export function looksLikeRecord(
  { primaryKey, fields, attributes }: Resource,
  keys: readonly string[],
): boolean {
  const has = ({ name }: { readonly name: string }) => keys.includes(name);
  return primaryKey.every(has) && (keys.every((key) => fields.has(key)) || attributes.every(has));
}

/**
 * Whether that key of an object which looks like a record holds a private field. What code gave, or
 * input, is known only by that look. Of an object that the manifest builds, the type tells more: a value
 * that comes from an attribute has that attribute's own type.
 */
function isPrivate(resource: Resource, key: string, type: Type | undefined): boolean {
  const field = resource.fields.get(key);
  if (field?.private !== true) return false;
  const fields = type && !('cast' in type) ? type.fields : undefined;
  if (!fields?.has(key)) return true;
  if (field.kind !== 'attribute') {
    return resource.attributes.some((attribute) => fields.get(attribute.name) === attribute.type);
  }
  const isWhole = resource.attributes.every(({ name }) => fields.has(name));
  const copies = isWhole ? resource.primaryKey : [];
  return [field, ...copies].some((attribute) => fields.get(attribute.name) === attribute.type);
}
