import { v7 } from 'uuid';
import type { Scope } from '../../actions/scope.js';
import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { compile } from '../../expression/evaluate.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { toErrorDetails } from '../../values/cast.js';
import { type Json, own, type Values } from '../../values/json.js';

/** Returns the resource's auto-increment key, if it has one. */
export function autoIncrementOf({ attributes }: Resource): Attribute | undefined {
  return attributes.find(({ generated, type }) => generated && type.base !== 'uuid');
}

export function needsValue(attribute: Attribute): boolean {
  return (
    attribute.type.required &&
    !attribute.generated &&
    !attribute.isFilledOnWrite &&
    attribute.default === undefined
  );
}

/**
 * Gives each of those attributes its default where the column is absent, or is empty though
 * required. Only an auto-increment key is left null.
 */
export function fillDefaults(
  scope: Scope,
  attributes: readonly Attribute[],
  values: Values,
): ErrorDetail[] | undefined {
  let errors: ErrorDetail[] | undefined;
  for (const attribute of attributes) {
    const { name, type, generated } = attribute;
    const given = own(values, name);
    if (given !== undefined && (given !== null || !(type.required || generated))) continue;
    const cast = type.cast(fallbackOf(scope, attribute));
    values[name] = cast.ok ? cast.value : null;
    if (!cast.ok) (errors ??= []).push(...toErrorDetails(name, cast.problems));
    else if (cast.value === null && type.required && !generated && !attribute.isFilledOnWrite) {
      (errors ??= []).push({ code: 'required', message: `${name} is required`, field: name });
    }
  }
  return errors;
}

function fallbackOf(scope: Scope, attribute: Attribute): Json {
  if (attribute.generated) return attribute.type.base === 'uuid' ? v7() : null;
  return attribute.default === undefined ? null : compile(attribute.default)(scope.bindings);
}
