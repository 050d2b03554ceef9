import type { KeyMatch } from '../data/query.js';
import {
  existsFor,
  invalidQuery,
  TRUSTED,
  withholdIfPrivate,
  type Audience,
} from '../data/resolve/privacy.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Attribute, Resource } from '../model/resource.js';
import type { Id } from '../model/session.js';
import { castTo } from '../values/cast.js';
import { own, type Json, type Values } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';

/** The values that identify one record: its primary key, or one of its identities. */
export interface RecordKey extends KeyMatch {
  readonly values: readonly Json[];
}

export function keyOf(resource: Resource, record: Readonly<Values>): Json[] {
  return resource.primaryKey.map(({ name }) => own(record, name) ?? null);
}

/**
 * Returns the error for a record that is missing, hidden or impossible. All three look alike, so
 * that the error leaks nothing.
 */
export function notFound(resource: Resource): AshlarError {
  const message = `There is no such ${resource.name}.`;
  return new AshlarError(withholdIfPrivate({ code: 'not_found', message }, resource));
}

/** Parses an id, given as a value in code or as text in a URL. A malformed id is `not_found`. */
export function parseId(resource: Resource, id: Id, audience: Audience = TRUSTED): RecordKey {
  const { by, ignoreCase, given } = isPlainObject(id)
    ? parseNamedId(resource, id, audience)
    : { by: resource.primaryKey, ignoreCase: false, given: splitId(resource, id) };
  if (given.length !== by.length) throw notFound(resource);
  const values = by.map((attribute, index) => {
    const value = castKeyPart(attribute, given[index]);
    if (value === undefined || value === null) throw notFound(resource);
    return value;
  });
  return { by, ignoreCase, values };
}

function splitId({ primaryKey }: Resource, id: unknown): unknown[] {
  if (primaryKey.length === 1 || typeof id !== 'string') return [id];
  try {
    return id.split(',').map(decodeURIComponent);
  } catch {
    return [];
  }
}

function parseNamedId(
  resource: Resource,
  id: Readonly<Record<string, unknown>>,
  audience: Audience,
) {
  const names = Object.keys(id);
  const candidates = [
    { keys: resource.primaryKey, ignoreCase: false },
    ...resource.identities,
  ].filter(({ keys }) => keys.every((key) => existsFor(audience, resource, key)));
  const match = candidates.find(
    ({ keys }) => keys.length === names.length && keys.every(({ name }) => names.includes(name)),
  );
  if (match === undefined) {
    const forms = candidates.map(({ keys }) => `{ ${keys.map(({ name }) => name).join(', ')} }`);
    const message = `{ ${names.join(', ')} } is neither the key nor an identity of ${resource.name}.`;
    throw invalidQuery('id', message, `use ${forms.join(' or ')}`);
  }
  return {
    by: match.keys,
    ignoreCase: match.ignoreCase,
    given: match.keys.map(({ name }) => id[name]),
  };
}

/**
 * Casts one part of a key without its constraints, so that a record stored before a constraint was
 * tightened can still be found.
 */
function castKeyPart({ type }: Attribute, part: unknown): Json | undefined {
  if (type.base !== 'decimal') return castTo(type, part ?? null);
  const cast = type.cast(part ?? null);
  return cast.ok ? cast.value : undefined;
}
