import { castActor } from '../../app/actor.js';
import type { ActorField, Model } from '../../model/model.js';
import type { Actor } from '../../model/session.js';
import { isObject, own, type Json, type JsonObject, type Values } from '../../values/json.js';

/** Builds the actor from a token's claims. Claims that the app does not declare are ignored. */
export function actorFromClaims(model: Model, claims: JsonObject): Actor {
  const values: Values = {};
  for (const field of model.app.actor.values()) {
    const value = claimAt(claims, field.claim);
    if (value === undefined) continue;
    const isWords = typeof value === 'string' && holdsScopes(field);
    values[field.name] = isWords ? value.split(' ').filter(Boolean) : value;
  }
  return castActor(model, values);
}

/**
 * OAuth separates scopes with spaces, so those claims are split. No other claim is, because a
 * role's name may contain a space.
 */
function holdsScopes({ claim, type }: ActorField): boolean {
  return type.base === 'array' && ['scope', 'scp'].includes(claim.at(-1) ?? '');
}

function claimAt(claims: JsonObject, path: readonly string[]): Json | undefined {
  let value: Json | undefined = claims;
  for (const name of path) value = isObject(value) ? own(value, name) : undefined;
  return value;
}

export function claimsForActor(model: Model, actor: Actor): JsonObject {
  let claims: JsonObject = {};
  for (const field of model.app.actor.values()) {
    const value = own(actor, field.name) ?? null;
    // A null is written out for a field with a default, because an absent claim would restore the
    // default.
    if (value !== null || field.default !== undefined) {
      claims = withClaim(claims, field.claim, value);
    }
  }
  // The JWT standard requires the subject to be a string.
  return typeof claims.sub === 'number' ? { ...claims, sub: String(claims.sub) } : claims;
}

function withClaim(claims: JsonObject, path: readonly string[], value: Json): JsonObject {
  const [name = '', ...rest] = path;
  if (rest.length === 0) return { ...claims, [name]: value };
  const inner = own(claims, name);
  return { ...claims, [name]: withClaim(isObject(inner) ? inner : {}, rest, value) };
}
