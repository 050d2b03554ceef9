import type { Expr } from '../../expression/tree.js';
import type { ValueInput } from '../../model/action-inputs.js';
import type { Json } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import {
  scalarSchema,
  closedObjectOf,
  described,
  listOf,
  orNull,
  paragraphs,
  type SchemaProperty,
  type GeneratedSchema,
} from './schema.js';
import type { SchemaTarget } from './target.js';

/** Matches syntax that RE2 and ECMAScript both accept, but with different meanings. */
const AMBIGUOUS_SYNTAX = /\[:\^?[a-z]+:\]/;

/** Describes a non-null input value, in its usual form and with its constraints. */
export function valueSchema(target: SchemaTarget, type: ValueType): GeneratedSchema {
  if (type.upload !== undefined) {
    const note = target.upload
      ? undefined
      : 'It is uploaded as `multipart/form-data`. Null removes it.';
    return {
      ...(target.upload ?? { not: {} }),
      description: paragraphs(type.description, type.upload, note),
    };
  }
  const form = type.base === 'json' ? target.json : scalarSchema(type);
  return described({ ...form, ...constraintsOf(target, type) }, type.description);
}

/** Describes an argument, an attribute or a reactor's input as a property of an input object. */
export function inputProperty(target: SchemaTarget, input: ValueInput): SchemaProperty {
  const { name, type, description, required, default: fallback } = input;
  const schema = described(inputSchema(target, type, literalOf(fallback)), description);
  return { name, schema, required };
}

export function inputSchema(
  target: SchemaTarget,
  type: ValueType,
  fallback: Json = null,
): GeneratedSchema {
  const value = valueSchema(target, type);
  if (type.upload !== undefined && !target.upload && !type.required)
    return { type: 'null', description: value.description };
  const schema = type.required || type.base === 'json' ? value : orNull(value);
  const cast = type.cast(type.sensitive ? null : fallback);
  if (!cast.ok || cast.value === null) return schema;
  // An object's default goes in the description, because tools would follow a `$ref` inside it
  // although it is only data.
  if (target.defaultKeyword && typeof cast.value !== 'object') {
    return { ...schema, default: cast.value };
  }
  const note = `The default is \`${JSON.stringify(cast.value)}\`.`;
  return { ...schema, description: paragraphs(schema.description, note) };
}

/**
 * Gives the value of a literal default. A value from the environment is left out, because it may be
 * a secret.
 */
function literalOf(expr: Expr | undefined): Json {
  return expr?.kind === 'literal' && expr.env === undefined ? expr.value : null;
}

function constraintsOf(target: SchemaTarget, type: ValueType): GeneratedSchema {
  switch (type.base) {
    case 'string':
    case 'text':
      return textConstraints(type);
    case 'binary':
      return binaryConstraints(type);
    case 'integer':
    case 'float':
      return { minimum: type.min, maximum: type.max };
    case 'bigint':
      return { type: ['string', 'integer'], ...numericRange(type) };
    case 'decimal':
      return { type: ['string', 'number'], pattern: decimalPattern(type), ...numericRange(type) };
    case 'array': {
      const items = type.items ? inputSchema(target, type.items) : target.json;
      return { ...listOf(items), minItems: type.minItems, maxItems: type.maxItems };
    }
    case 'object':
      return closedObjectOf(fieldProperties(target, type));
    default:
      return {};
  }
}

function fieldProperties(target: SchemaTarget, { fields, defaults }: ValueType): SchemaProperty[] {
  return [...(fields ?? [])].map(([name, type]) => {
    const fallback = defaults?.get(name) ?? null;
    const schema = inputSchema(target, type, fallback);
    return { name, schema, required: type.required && fallback === null };
  });
}

function textConstraints(type: ValueType): GeneratedSchema {
  const { minLength, maxLength, match, casing, required, allowEmpty, sensitive } = type;
  // The pattern is tested after the case is changed, so a client cannot test it on what it sends.
  const isPortable = match !== undefined && casing === undefined && isEcmaScript(match);
  return {
    format: sensitive ? 'password' : undefined,
    minLength: minLength ?? (required && !allowEmpty ? 1 : undefined),
    maxLength,
    pattern: isPortable ? match : undefined,
    description: paragraphs(
      casing && `It is changed to ${casing} case.`,
      match !== undefined && !isPortable && `It must match the RE2 pattern \`${match}\`.`,
    ),
  };
}

/** Describes limits on the number of bytes, which `maxLength` cannot state exactly for base64. */
function binaryConstraints({ minLength, maxLength }: ValueType): GeneratedSchema {
  const bounds = [
    minLength && `At least ${minLength} bytes.`,
    maxLength && `At most ${maxLength} bytes.`,
  ];
  return {
    maxLength: maxLength && 4 * Math.ceil(maxLength / 3),
    description: bounds.filter(Boolean).join(' ') || undefined,
  };
}

function isEcmaScript(pattern: string): boolean {
  try {
    return !AMBIGUOUS_SYNTAX.test(new RegExp(pattern, 'u').source);
  } catch {
    return false;
  }
}

function decimalPattern({ precision = 18, scale = 0 }: ValueType): string {
  const whole = precision === scale ? '0' : `[0-9]{1,${precision - scale}}`;
  return `^-?${whole}${scale === 0 ? '' : `(\\.[0-9]{1,${scale}})?`}$`;
}

/**
 * Describes the range of a number that may be sent as a string. It is also given in words, because
 * `minimum` and `maximum` apply only to numbers.
 */
function numericRange({ min, max }: ValueType): GeneratedSchema {
  const bounds = [min !== undefined && `At least ${min}.`, max !== undefined && `At most ${max}.`];
  return {
    minimum: min === undefined ? undefined : Number(min),
    maximum: max === undefined ? undefined : Number(max),
    description: bounds.filter(Boolean).join(' ') || undefined,
  };
}
