import { allowsType, type Schema } from '../../registry/schema/schema.js';

/**
 * Builds a schema that accepts any of the forms. When a value fits none, an editor explains only
 * the first, as in "expected a list". So strings and maps always pass the `anyOf`, and are checked
 * separately against their own forms.
 */
export function choiceOf(forms: readonly Schema[]): Schema {
  const isMap = (form: Schema) => allowsType(form, 'object');
  const isWord = (form: Schema) => !isMap(form) && !allowsType(form, 'array');
  const mayBeMap = (form: Schema) => isMap(form) || (form.type === undefined && !form.enum);
  const apart = [
    { type: 'string', own: forms.filter(isWord) },
    { type: 'object', own: forms.some(isMap) ? forms.filter(mayBeMap) : [] },
  ].filter(({ own }) => own.length > 0 && own[0] !== forms[0]);
  if (apart.length === 0) return anyOf(forms);
  return {
    anyOf: [...forms, ...apart.map(({ type }) => ({ type }))],
    allOf: apart.map(({ type, own }) => ({ if: { type }, then: anyOf(own) })),
  };
}

function anyOf(forms: readonly Schema[]): Schema {
  return forms.length === 1 ? { ...forms[0] } : { anyOf: forms };
}
