import type { ErrorObject } from 'ajv';
import { hintAmong } from '../../errors/suggest.js';
import { own } from '../../values/json.js';
import type { Schema } from './schema.js';

const TYPE_WORDS: Readonly<Record<string, string>> = {
  string: 'text',
  integer: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map',
};

const BOUND_WORDS: Readonly<Record<string, (bound: string) => string>> = {
  minimum: (bound) => `must be at least ${bound}`,
  maximum: (bound) => `must be at most ${bound}`,
  exclusiveMinimum: (bound) => `must be more than ${bound}`,
  exclusiveMaximum: (bound) => `must be less than ${bound}`,
  multipleOf: (bound) => `must be a multiple of ${bound}`,
  minLength: (bound) => atLeast(bound, 'characters'),
  minItems: (bound) => atLeast(bound, 'items'),
  minProperties: (bound) => atLeast(bound, 'keys'),
  maxLength: (bound) => `must have at most ${bound} characters`,
  maxItems: (bound) => `must have at most ${bound} items`,
  maxProperties: (bound) => `must have at most ${bound} keys`,
  pattern: (bound) => `must match ${bound}`,
  format: (bound) => `must be a valid ${bound}`,
  const: (bound) => `must be ${bound}`,
};

function atLeast(bound: string, unit: string): string {
  return bound === '1' ? 'must not be empty' : `must have at least ${bound} ${unit}`;
}

/** Says what is wrong with a value, in words that follow its name, and gives a hint. */
export function describeWrongValue(error: ErrorObject): [string, string?] {
  const schema = (error.parentSchema ?? {}) as Schema;
  const { keyword, data } = error;
  if (schema.enum)
    return [`cannot be ${quote(data)}`, hintAmong(show(data), schema.enum.map(show))];
  if (keyword === 'type') return describeWrongType(data, schema);
  if (schema.expected !== undefined) return [`must be ${schema.expected}, not ${quote(data)}`];
  if (keyword === 'uniqueItems' && Array.isArray(data)) {
    return [`has ${quote(data[Number(error.params.i)])} twice`];
  }
  const words = own(BOUND_WORDS, keyword);
  return [words ? words(show(error.schema)) : 'has none of the forms that it may have'];
}

function describeWrongType(data: unknown, schema: Schema): [string, string?] {
  if (schema.args && Array.isArray(data)) {
    const hint = `by position it takes: ${schema.args.join(', ')}`;
    return [`has ${data.length} values, but takes ${schema.args.length} at most`, hint];
  }
  const types = [schema.type ?? []].flat().map((type) => own(TYPE_WORDS, type) ?? type);
  const forms = [...types, ...Object.keys(schema.shorthands ?? {})];
  const message = `must be ${schema.expected ?? forms.join(' or ')}, not ${quote(data)}`;
  if (types.includes('text') && typeof data === 'boolean') return [message, 'quote it'];
  if (/^(yes|no|on|off)$/i.test(show(data))) {
    return [message, 'in YAML 1.2 only true and false are booleans'];
  }
  const [example] = schema.examples ?? [];
  return example === undefined ? [message] : [message, `for example: ${JSON.stringify(example)}`];
}

function show(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function quote(value: unknown): string {
  if (value === null) return 'empty';
  if (typeof value === 'object') return Array.isArray(value) ? 'a list' : 'a map';
  const isLong = typeof value === 'string' && value.length > 60;
  return JSON.stringify(isLong ? `${value.slice(0, 60)}…` : value);
}
