import type { InputView, TypeView } from '../../protocol.js';
import type { ApiProblem } from '../api/request.js';
import { isNumeric } from '../ui/value.js';
import {
  commaItems,
  encode,
  fieldsOf,
  isJsonList,
  isUnchosen,
  rowsOf,
  textOf,
  widgetFor,
  type FormValue,
  type FormValues,
} from './form-values.js';

/** Finds the mistakes that can be seen without the server. The server's answer overrides them. */
export function checkFormValues(
  inputs: readonly InputView[],
  drafts: FormValues,
  at = '',
): ApiProblem[] {
  return inputs.flatMap((input) => check(input, drafts.get(input.name), `${at}/${input.name}`));
}

/** Tells whether a problem prevents sending at all, as invalid JSON does. */
export function isUnsendable({ code }: ApiProblem): boolean {
  return code === 'bad_request' || code === 'unchosen';
}

function check(
  { name, type, required }: InputView,
  draft: FormValue | undefined,
  pointer: string,
): ApiProblem[] {
  const problem = (code: string, fault: string | undefined): ApiProblem[] =>
    fault === undefined ? [] : [{ code, detail: `${name} ${fault}`, source: { pointer } }];
  if (encode(type, draft) === undefined) return required ? problem('required', 'is required') : [];
  const text = textOf(draft);
  if (isUnchosen(text)) return problem('unchosen', 'must be chosen from the list');
  const widget = widgetFor(type);
  const { items = type } = type;
  const checkFields = (object: FormValue | undefined, at: string) =>
    checkFormValues(items.fields ?? [], fieldsOf(object), at);
  if (widget === 'fields') return checkFields(draft, pointer);
  if (widget === 'rows')
    return rowsOf(draft).flatMap((row, index) => checkFields(row, `${pointer}/${index}`));
  if (widget === 'json' || (widget === 'list' && isJsonList(text))) {
    return problem('bad_request', isJson(text) ? undefined : 'is not valid JSON');
  }
  const values = widget === 'list' ? commaItems(text) : [text];
  return problem('invalid', values.map((value) => scalarError(items, value.trim())).find(Boolean));
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function scalarError(type: TypeView, text: string): string | undefined {
  const { base, values, minLength = 0, maxLength = Infinity } = type;
  if (isNumeric(type)) return numberError(type, text);
  if (values && !values.includes(text)) return `must be one of ${values.join(', ')}`;
  if (base === 'uuid' && !/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) {
    return 'must be a UUID';
  }
  // The limits of a binary count bytes, which the server checks.
  if (base === 'binary') return undefined;
  const { length } = [...text];
  if (length < minLength) return `must be at least ${minLength} characters long`;
  return length > maxLength ? `must be at most ${maxLength} characters long` : undefined;
}

function numberError({ base, min, max }: TypeView, text: string): string | undefined {
  const number = Number(text);
  if (!Number.isFinite(number)) return 'must be a number';
  if (['integer', 'bigint'].includes(base) && !Number.isInteger(number)) {
    return 'must be a whole number';
  }
  if (number < Number(min)) return `must be at least ${min}`;
  return number > Number(max) ? `must be at most ${max}` : undefined;
}
