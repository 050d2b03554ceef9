import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { ActorField, Model } from '../model/model.js';
import type { Actor } from '../model/session.js';
import { isObject, own, type Json, type Values } from '../values/json.js';

/**
 * Casts values to the app's actor fields, with null for those left out. An undeclared field is
 * refused, because no policy could read it.
 */
export function castActor(model: Model, values: unknown): Actor {
  if (!isObject(values)) {
    throw new AshlarError({
      code: 'invalid',
      message: 'An actor must be an object, or null for a caller with no token.',
    });
  }
  const fields = model.app.actor;
  const errors: ErrorDetail[] = [];
  const actor: Values = {};
  for (const name of Object.keys(values)) {
    if (!fields.has(name)) errors.push(undeclared(name, fields));
  }
  for (const field of fields.values()) {
    actor[field.name] = castField(field, own(values, field.name), errors);
  }
  if (errors.length > 0) throw new AshlarError(errors);
  return Object.freeze(actor);
}

function castField(field: ActorField, input: Json | undefined, errors: ErrorDetail[]): Json {
  const { name, type } = field;
  const cast = type.cast(input === undefined ? (field.default ?? null) : input);
  if (!cast.ok) {
    for (const { code, path, message, hint } of cast.problems) {
      const place = [name, ...path].join('.');
      errors.push({ code, field: name, message: `actor.${place} ${message}`, hint });
    }
    return null;
  }
  if (cast.value === null && type.required) {
    errors.push({ code: 'required', field: name, message: `actor.${name} is required` });
  }
  return cast.value;
}

function undeclared(name: string, fields: ReadonlyMap<string, ActorField>): ErrorDetail {
  return {
    code: 'no_such_input',
    field: name,
    message: `The app manifest declares no field "${name}" under "actor".`,
    hint: hintAmong(name, fields.keys()),
  };
}
