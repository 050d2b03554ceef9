import type { ErrorObject } from 'ajv';
import { didYouMean, hintAmong, nearest } from '../../errors/suggest.js';
import { type AnyNode, at, keyOf, type Node } from '../../manifest/node.js';
import type { Problems } from '../../manifest/problems.js';
import type { Schema } from './schema.js';
import { appliesTo, variantOf } from './variants.js';
import { describeWrongValue } from './words.js';

/** Turns ajv's errors into diagnostics: one for each mistake, at the place where it was written. */
export function reportErrors(errors: readonly ErrorObject[], root: Node, problems: Problems): void {
  const choices = errors.filter(({ keyword }) => keyword === 'anyOf' || keyword === 'oneOf');
  const wrongValues = new Set<string>();
  for (const error of errors) {
    const { keyword, instancePath } = error;
    if (keyword === 'propertyNames' || keyword === 'if' || isBranchOf(choices, error)) continue;
    const path = instancePath.split('/').slice(1).map(unescapeKey);
    const node = at(root, ...path);
    const schema = (error.parentSchema ?? {}) as Schema;
    const subject = nameOf(root, path);
    if (keyword === 'additionalProperties') {
      reportUnknownKey(node, String(error.params.additionalProperty), schema, problems);
    } else if (keyword === 'required') {
      reportMissingKey(node, subject, String(error.params.missingProperty), schema, problems);
    } else if (node.entries && typeof error.data === 'string') {
      // An error of `propertyNames` has the map's path, but the key as its data.
      const key = keyOf(at(node, error.data));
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
  if (!at(root, ...above).items) return `"${key}"`;
  return `this item of ${nameOf(root, above)}`;
}

function reportUnknownKey(node: AnyNode, key: string, schema: Schema, problems: Problems): void {
  const variant = variantOf(node.entries ?? new Map<string, Node>(), schema);
  const fits = (property: Schema) => property.variant === undefined && appliesTo(property, variant);
  const known = Object.entries(schema.properties ?? {})
    .filter(([, property]) => variant.length === 0 || fits(property))
    .map(([name]) => name);
  const value = at(node, key);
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
  if (nearest(key, unknown) !== undefined) return;
  const { enum: values, description } = properties[key] ?? {};
  const hint = values ? hintAmong('', values.map(String)) : description;
  problems.error(node, 'missing_key', `${subject} needs "${key}"`, hint);
}
