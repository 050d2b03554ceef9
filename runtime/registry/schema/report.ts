import type { ErrorObject } from 'ajv';
import { didYouMean, hintAmong, nearestName } from '../../errors/suggest.js';
import { type AnyNode, nodeAt, keyOf, type Node } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import { own } from '../../values/json.js';
import type { Schema } from './schema.js';
import { appliesTo, variantOf } from './variants.js';

/** Turns ajv's errors into diagnostics: one for each mistake, at the place where it was written. */
export function reportErrors(errors: readonly ErrorObject[], root: Node, problems: Problems): void {
  const choices = errors.filter(({ keyword }) => keyword === 'anyOf' || keyword === 'oneOf');
  const wrongValues = new Set<string>();
  for (const error of errors) {
    const { keyword, instancePath } = error;
    if (keyword === 'propertyNames' || keyword === 'if' || isBranchOf(choices, error)) continue;
    const path = instancePath.split('/').slice(1).map(unescapeKey);
    const node = nodeAt(root, ...path);
    const schema = (error.parentSchema ?? {}) as Schema;
    const subject = nameOf(root, path);
    if (keyword === 'additionalProperties') {
      reportUnknownKey(node, String(error.params.additionalProperty), schema, problems);
    } else if (keyword === 'required') {
      reportMissingKey(node, subject, String(error.params.missingProperty), schema, problems);
    } else if (node.entries && typeof error.data === 'string') {
      // An error of `propertyNames` has the map's path, but the key as its data.
      const key = keyOf(nodeAt(node, error.data));
      problems.error(key, 'invalid_name', `a key of ${subject} ${describeWrongValue(error)[0]}`);
    } else if (!wrongValues.has(instancePath)) {
      wrongValues.add(instancePath);
      const [message, hint] = describeWrongValue(error);
      problems.error(node, 'invalid_value', `${subject} ${message}`, hint);
    }
  }
}

/**
 * Tells whether the error comes from one branch of an `anyOf` or `oneOf`. Such errors are noise,
 * and the choice's own error is reported instead.
 */
function isBranchOf(choices: readonly ErrorObject[], error: ErrorObject): boolean {
  return choices.some((choice) =>
    choice.instancePath === error.instancePath
      ? !choices.includes(error)
      : error.instancePath.startsWith(`${choice.instancePath}/`),
  );
}

function unescapeKey(key: string): string {
  return key.replaceAll('~1', '/').replaceAll('~0', '~');
}

function nameOf(root: Node, path: readonly string[]): string {
  const key = path.at(-1);
  if (key === undefined) return 'this';
  const above = path.slice(0, -1);
  if (!nodeAt(root, ...above).items) return `"${key}"`;
  return `this item of ${nameOf(root, above)}`;
}

function reportUnknownKey(node: AnyNode, key: string, schema: Schema, problems: Problems): void {
  const variant = variantOf(node.entries ?? new Map<string, Node>(), schema);
  const fits = (property: Schema) => property.variant === undefined && appliesTo(property, variant);
  const known = Object.entries(schema.properties ?? {})
    .filter(([, property]) => variant.length === 0 || fits(property))
    .map(([name]) => name);
  const value = nodeAt(node, key);
  // In `{ message: one, two }` YAML reads "two" as a key that has no value.
  const isBare = value.value === null && value.origin.start === value.origin.key?.start;
  const hint = isBare
    ? (didYouMean(key, known) ?? 'inside { }, YAML cuts a value at a comma: quote it')
    : hintAmong(key, known);
  problems.error(keyOf(value), 'unknown_key', `there is no key "${key}" here`, hint);
}

function reportMissingKey(
  node: AnyNode,
  subject: string,
  key: string,
  { properties = {} }: Schema,
  problems: Problems,
): void {
  const unknown = [...(node.entries?.keys() ?? [])].filter((k) => !Object.hasOwn(properties, k));
  if (nearestName(key, unknown) !== undefined) return;
  const { enum: values, description } = properties[key] ?? {};
  const hint = values ? hintAmong('', values.map(String)) : description;
  problems.error(node, 'missing_key', `${subject} needs "${key}"`, hint);
}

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
