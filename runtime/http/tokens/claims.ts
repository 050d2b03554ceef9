import { castActor } from '../../app/actor.js';
import type { ActorField, Model } from '../../model/model.js';
import type { Actor } from '../../model/session.js';
import { isObject, own, type Json, type JsonObject, type Values } from '../../values/json.js';

/** Claims that the app does not declare are no part of the actor. */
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

/** OAuth writes scopes as words parted by spaces. No other claim is split: a role's name may have a space. */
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
    // An absent claim would bring the field's default back.
    if (value !== null || field.default !== undefined) {
      claims = withClaim(claims, field.claim, value);
    }
  }
  // A subject is a string, by the standard.
  return typeof claims.sub === 'number' ? { ...claims, sub: String(claims.sub) } : claims;
}

function withClaim(claims: JsonObject, path: readonly string[], value: Json): JsonObject {
  const [name = '', ...rest] = path;
  if (rest.length === 0) return { ...claims, [name]: value };
  const inner = own(claims, name);
  return { ...claims, [name]: withClaim(isObject(inner) ? inner : {}, rest, value) };
}
