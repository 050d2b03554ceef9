import type { Model } from '../model/model.js';
import type { Resource } from '../model/resource.js';
import type { Json } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';
import { Feed } from './feed.js';

const MAX_DEPTH = 256;

const withPrivateFields = new WeakMap<Model, readonly Resource[]>();

/**
 * A run's result is shown to callers, though its steps may have read as the system. Records may have
 * passed through code on the way, so they are known by their fields rather than by a type.
 */
export function withoutPrivateFields(model: Model, result: Json): Json {
  let resources = withPrivateFields.get(model);
  if (resources === undefined) {
    resources = [...model.resources.values()].filter(({ fields }) =>
      [...fields.values()].some((field) => field.private),
    );
    withPrivateFields.set(model, resources);
  }
  return strip(resources, result, 0) as Json;
}

function strip(resources: readonly Resource[], value: unknown, depth: number): unknown {
  if (value instanceof Feed) value.toJSON();
  if (depth > MAX_DEPTH) return value;
  if (Array.isArray(value)) return value.map((item) => strip(resources, item, depth + 1));
  if (!isPlainObject(value)) return value;
  const keys = Object.keys(value);
  const owners = resources.filter((resource) => isRecordOf(resource, keys));
  const shown = keys.filter((key) => !owners.some(({ fields }) => fields.get(key)?.private));
  return Object.fromEntries(shown.map((key) => [key, strip(resources, value[key], depth + 1)]));
}

/** It has the key, and either only fields of the resource or all of its attributes. */
function isRecordOf(
  { primaryKey, fields, attributes }: Resource,
  keys: readonly string[],
): boolean {
  const has = ({ name }: { readonly name: string }) => keys.includes(name);
  return primaryKey.every(has) && (keys.every((key) => fields.has(key)) || attributes.every(has));
}
