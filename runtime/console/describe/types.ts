import type { ValueInput } from '../../model/action-inputs.js';
import type { Json } from '../../values/json.js';
import { describeType } from '../../values/traits.js';
import type { Type, ValueType } from '../../values/type.js';
import type { InputView, TypeView } from '../protocol.js';

export function typeView(type: Type | ValueType): TypeView {
  const known = { name: describeType(type), base: type.base, values: type.values };
  if (!('cast' in type)) return known;
  if (type.upload !== undefined)
    return { name: 'file', base: 'unknown', isFile: true, required: type.required };
  const { required, sensitive, min, max, minLength, maxLength, allowEmpty, items, fields } = type;
  return {
    ...known,
    ...{ required, sensitive, min, max, minLength, maxLength, allowEmpty },
    items: items && typeView(items),
    fields:
      fields && [...fields].map(([name, each]) => memberView(name, each, type.defaults?.get(name))),
  };
}

export function inputView(input: ValueInput): InputView {
  const { name, type, description = type.description, required } = input;
  return {
    name,
    description,
    type: typeView(type),
    required,
    hasDefault: input.default !== undefined,
  };
}

/** Describes a field of an object or of the actor. Their defaults are values, not expressions. */
export function memberView(name: string, type: ValueType, fallback: Json = null): InputView {
  const hasDefault = fallback !== null;
  const required = type.required && !hasDefault;
  return { name, description: type.description, type: typeView(type), required, hasDefault };
}
