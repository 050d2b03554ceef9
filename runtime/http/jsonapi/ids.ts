import { parseId } from '../../actions/key.js';
import type { Resource } from '../../model/resource.js';
import type { Id } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import type { JsonApiRequest } from './endpoint.js';

export function keyText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/**
 * Creates the function that returns a record's JSON:API `id`. The parts of a composite key are
 * percent-encoded and joined by commas.
 */
export function idWriter({ primaryKey }: Resource): (record: Values) => string {
  const names = primaryKey.map((key) => key.name);
  const [sole] = names;
  if (sole !== undefined && names.length === 1) return (record) => keyText(record[sole]);
  return (record) => names.map((name) => encodeURIComponent(keyText(record[name]))).join(',');
}

/**
 * Converts a JSON:API `id` to the form that actions take, in which a composite key is an object.
 */
export function idAsInput(resource: Resource, id: string): Id {
  if (resource.primaryKey.length === 1) return id;
  const { by, values } = parseId(resource, id);
  return Object.fromEntries(by.map((key, index) => [key.name, values[index]]));
}

/**
 * Returns the `id` in `/api/PLURAL/ID`. Clients either paste a composite id into the URL or encode
 * it once more; only the first form has a bare comma.
 */
export function idTextInPath(resource: Resource, request: JsonApiRequest<'id'>): string {
  if (resource.primaryKey.length === 1) return request.params.id;
  const written = request.url.replace(/[?#].*/s, '').split('/')[3] ?? '';
  return written.includes(',') ? written : request.params.id;
}

export function recordPath(resource: Resource, id: string): string {
  const segment = resource.primaryKey.length === 1 ? encodeURIComponent(id) : id;
  return `/api/${resource.plural}/${segment}`;
}
