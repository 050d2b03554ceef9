import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { withheld } from '../../errors/public-form.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Field, Resource } from '../../model/resource.js';

/** Who reads, as far as that decides which fields exist. */
export interface Audience {
  readonly system: boolean;
  readonly network: boolean;
}

/** For what the manifests themselves ask for. */
export const TRUSTED: Audience = { system: true, network: false };

function hidesPrivate({ system, network }: Audience, resource: Resource): boolean {
  return network || (!system && resource.privateFields === 'hide');
}

export function existsFor(audience: Audience, resource: Resource, field: Field): boolean {
  if (!field.private) return true;
  // A relationship is private because its target is off the network, which binds no code.
  return field.kind === 'relationship' ? !audience.network : !hidesPrivate(audience, resource);
}

/** Whether the network must not hear of the resource, or of one of those fields of it. */
export function isOffNetwork(resource: Resource, ...fields: (string | undefined)[]): boolean {
  return !resource.expose || fields.some((name) => name && resource.fields.get(name)?.private);
}

/**
 * Marks an error whose message, in Ashlar's own words, names that resource, its `field` or those
 * other fields. If one of them is off the network, the network is told only the error's code.
 */
export function naming(detail: ErrorDetail, resource: Resource, ...fields: string[]): ErrorDetail {
  return isOffNetwork(resource, detail.field, ...fields) ? withheld(detail) : detail;
}

/** A private field gets the same answer as one that was never declared. */
export function findField(
  audience: Audience,
  resource: Resource,
  name: string,
  parameter: string,
): Field {
  const field = resource.fields.get(name);
  if (field !== undefined && existsFor(audience, resource, field)) return field;
  const known = [...resource.fields.values()].filter((each) => existsFor(audience, resource, each));
  const names = known.map((each) => each.name);
  throw invalidQuery(parameter, `${resource.name} has no field "${name}".`, hintAmong(name, names));
}

export function invalidQuery(parameter: string, message: string, hint?: string): AshlarError {
  return new AshlarError({ code: 'invalid_query', parameter, message, hint });
}

export function limitExceeded(key: string, limit: number, what: string, parameter?: string): Error {
  const message = `${what} is over the limit of ${limit} (${key}).`;
  return new AshlarError({ code: 'limit_exceeded', parameter, message });
}
