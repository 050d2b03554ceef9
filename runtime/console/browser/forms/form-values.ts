import type { Json, JsonObject } from '../../../values/json.js';
import type { InputView, TypeView } from '../../protocol.js';
import { formatInstant, parseInstant } from '../ui/format.js';

/** What has been typed for a value: text, the rows of a list, or the fields of an object. */
export type FormValue = string | readonly FormValue[] | FormValues;
export type FormValues = ReadonlyMap<string, FormValue>;

/** Starts the value of a record picker while its text names no record yet. No id has this character. */
export const UNCHOSEN = '\0';

export function isUnchosen(text: string): boolean {
  return text.startsWith(UNCHOSEN);
}

export type WidgetKind = 'fields' | 'rows' | 'list' | 'json' | 'scalar';

export function widgetFor({ base, fields, items }: TypeView): WidgetKind {
  if (base === 'object' && fields) return 'fields';
  if (base === 'array' && items) {
    const inner = widgetFor(items);
    if (inner === 'fields') return 'rows';
    if (inner === 'scalar') return 'list';
  }
  return ['json', 'object', 'array'].includes(base) ? 'json' : 'scalar';
}

// Reads a form value as text. These readers accept any shape, because a reload may change a field's
// type while its form is open.
export const textOf = (draft?: FormValue): string => (typeof draft === 'string' ? draft : '');
export const rowsOf = (draft?: FormValue): readonly FormValue[] =>
  Array.isArray(draft) ? (draft as FormValue[]) : [];
export const fieldsOf = (draft?: FormValue): FormValues =>
  draft instanceof Map ? (draft as FormValues) : new Map();

export function toFormValues(inputs: readonly InputView[], values: JsonObject): FormValues {
  const given = inputs.filter(({ name }) => Object.hasOwn(values, name));
  return new Map(given.map(({ name, type }) => [name, toFormValue(type, values[name] ?? null)]));
}

function toFormValue(type: TypeView, value: Json): FormValue {
  if (value === null) return '';
  const { fields = [], items = type } = type;
  const list = (Array.isArray(value) ? value : []) as Json[];
  switch (widgetFor(type)) {
    case 'fields':
      return toFormValues(fields, value as JsonObject);
    case 'rows':
      return list.map((item) => toFormValue(items, item));
    case 'list':
      return list.length > 0 ? listText(list) : JSON.stringify(value);
    case 'json':
      return JSON.stringify(value, null, 2);
    case 'scalar':
      return type.base === 'datetime' ? formatInstant(plainText(value)) : plainText(value);
  }
}

export function listText(items: readonly Json[]): string {
  return items.every(fitsCommaList) ? items.map(plainText).join(', ') : JSON.stringify(items);
}

function plainText(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function fitsCommaList(item: Json): boolean {
  return item !== null && /^[^\s,[]([^,\n]*[^\s,])?$/.test(plainText(item));
}

export function isJsonList(text: string): boolean {
  return text.trimStart().startsWith('[');
}

/** Reads the text of a list, in either of its forms. */
export function listItems(text: string): string[] {
  try {
    return isJsonList(text) ? (JSON.parse(text) as Json[]).map(plainText) : commaItems(text);
  } catch {
    return commaItems(text);
  }
}

export function commaItems(text: string): string[] {
  return text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);
}

/**
 * Encodes a form value as JSON text, or gives undefined if it is blank. Scalars are sent as
 * strings, which the server casts, and JSON is sent as it was typed, so that the browser rounds no
 * number.
 */
export function encode(type: TypeView, draft: FormValue | undefined): string | undefined {
  const { fields = [], items = type } = type;
  const text = textOf(draft);
  const widget = widgetFor(type);
  if (widget === 'fields') {
    const members = membersOf(fields, fieldsOf(draft));
    return members.size > 0 ? encodeObject(members) : undefined;
  }
  if (widget === 'rows') {
    const rows = rowsOf(draft).map((row) => encode(items, row) ?? '{}');
    return rows.length > 0 ? `[${rows.join(',')}]` : undefined;
  }
  if (widget === 'scalar') return text === '' ? undefined : encodeScalar(type, text);
  if (text.trim() === '') return undefined;
  if (widget === 'json' || isJsonList(text)) return text;
  return `[${commaItems(text)
    .map((item) => encodeScalar(items, item))
    .join(',')}]`;
}

function encodeScalar(type: TypeView, text: string): string {
  if (type.base === 'boolean' && ['true', 'false'].includes(text)) return text;
  return JSON.stringify(scalarText(type, text));
}

/** Gives a typed value as the API takes it. */
export function scalarText({ base }: TypeView, text: string): string {
  if (base === 'string' || base === 'text') return text;
  return base === 'datetime' ? parseInstant(text.trim()) : text.trim();
}

/** Gives the JSON text of each input that is not blank. */
export function membersOf(inputs: readonly InputView[], drafts: FormValues): Map<string, string> {
  const members = new Map<string, string>();
  for (const { name, type } of inputs) {
    const json = encode(type, drafts.get(name));
    if (json !== undefined) members.set(name, json);
  }
  return members;
}

export function encodeObject(members: ReadonlyMap<string, string>): string {
  return `{${[...members].map(([name, json]) => `${JSON.stringify(name)}:${json}`).join(',')}}`;
}

/**
 * Gives the inputs of an update that differ from the record. Sending only those keeps other
 * people's changes and hidden fields.
 */
export function changedMembers(
  inputs: readonly InputView[],
  drafts: FormValues,
  stored: FormValues,
): Map<string, string> {
  const [now, before] = [membersOf(inputs, drafts), membersOf(inputs, stored)];
  for (const input of inputs) {
    const { name } = input;
    if (now.get(name) !== before.get(name)) now.set(name, now.get(name) ?? emptyValue(input));
    else if (input.stored !== 'lock') now.delete(name);
  }
  return now;
}

function emptyValue({ type, replaces }: InputView): string {
  const { required } = type;
  if (type.base === 'array' && (required || replaces)) return '[]';
  return type.allowEmpty && required ? '""' : 'null';
}
