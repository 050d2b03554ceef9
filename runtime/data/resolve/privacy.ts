import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import { withCodeOnlyPublicForm } from '../../errors/public-form.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Field, Resource } from '../../model/resource.js';

/** The facts about a caller that decide which fields exist for them. */
export interface Audience {
  readonly system: boolean;
  readonly network: boolean;
}

/** The audience for whatever the manifests themselves ask for. */
export const TRUSTED: Audience = { system: true, network: false };

function hidesPrivate({ system, network }: Audience, resource: Resource): boolean {
  return network || (!system && resource.privateFields === 'hide');
}

/** Says whether that audience may know of the field. */
export function existsFor(audience: Audience, resource: Resource, field: Field): boolean {
  if (!field.private) return true;
  // A relationship is private because its target is not exposed, which does not restrict code.
  return field.kind === 'relationship' ? !audience.network : !hidesPrivate(audience, resource);
}

/** Says whether the resource, or one of those fields of it, must stay unknown to the network. */
export function isOffNetwork(resource: Resource, ...fields: (string | undefined)[]): boolean {
  return !resource.expose || fields.some((name) => name && resource.fields.get(name)?.private);
}

/**
 * Marks an error whose built-in message names that resource, its `field` or those other fields. If
 * one of them is private, the network is told only the error's code.
 */
export function withholdIfPrivate(
  detail: ErrorDetail,
  resource: Resource,
  ...fields: string[]
): ErrorDetail {
  return isOffNetwork(resource, detail.field, ...fields) ? withCodeOnlyPublicForm(detail) : detail;
}

/** Finds a field by name. A private field gets the same error as one that was never declared. */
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
