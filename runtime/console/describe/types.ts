import type { Argument } from '../../model/action.js';
import { describeType } from '../../values/traits.js';
import type { Type, ValueType } from '../../values/type.js';
import type { InputView, TypeView } from '../protocol.js';

type Declared = Pick<Argument, 'name' | 'description' | 'type'> & { readonly default?: unknown };

export function typeView(type: Type | ValueType): TypeView {
  const known = { name: describeType(type), base: type.base, values: type.values };
  if (!('cast' in type)) return known;
  const { sensitive, min, max, minLength, maxLength, allowEmpty, items, fields } = type;
  return {
    ...known,
    ...{ sensitive, min, max, minLength, maxLength, allowEmpty },
    items: items && typeView(items),
    fields: fields && [...fields].map(([name, each]) => inputView({ name, type: each })),
  };
}

export function inputView({ name, description, type, default: fallback }: Declared): InputView {
  const hasDefault = fallback !== undefined;
  return {
    name,
    description: description ?? type.description,
    type: typeView(type),
    required: type.required && !hasDefault,
    hasDefault,
  };
}
