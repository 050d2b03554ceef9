import type { Expr } from '../../expression/tree.js';
import type { Argument } from '../../model/action.js';
import type { Json } from '../../values/json.js';
import type { ValueType } from '../../values/type.js';
import { scalarSchema } from './scalars.js';
import { closedObjectOf, described, listOf, orNull, paragraphs } from './schema.js';
import type { Property, Schema } from './schema.js';
import type { Target } from './target.js';

/** What RE2 and ECMAScript both accept, but read differently. */
const AMBIGUOUS_SYNTAX = /\[:\^?[a-z]+:\]/;

/** A value that Ashlar takes, in its usual form and with its constraints. It is never null. */
export function valueSchema(target: Target, type: ValueType): Schema {
  const form = type.base === 'json' ? target.json : scalarSchema(type);
  return described({ ...form, ...constraintsOf(target, type) }, type.description);
}

/** An argument, a reactor's input or an attribute, as a member of an input. */
export function inputProperty(target: Target, input: Omit<Argument, 'position'>): Property {
  const { name, type, description, default: fallback } = input;
  const schema = described(inputSchema(target, type, literalOf(fallback)), description);
  return { name, schema, required: type.required && fallback === undefined };
}

export function inputSchema(target: Target, type: ValueType, fallback: Json = null): Schema {
  const value = valueSchema(target, type);
  const schema = type.required || type.base === 'json' ? value : orNull(value);
  const cast = type.cast(type.sensitive ? null : fallback);
  if (!cast.ok || cast.value === null) return schema;
  // Tools would follow a `$ref` inside an object, though it is only data.
  if (target.defaultKeyword && typeof cast.value !== 'object') {
    return { ...schema, default: cast.value };
  }
  const note = `The default is \`${JSON.stringify(cast.value)}\`.`;
  return { ...schema, description: paragraphs(schema.description, note) };
}

/** What came from the environment may be a secret. */
function literalOf(expr: Expr | undefined): Json {
  return expr?.kind === 'literal' && expr.env === undefined ? expr.value : null;
}

function constraintsOf(target: Target, type: ValueType): Schema {
  switch (type.base) {
    case 'string':
    case 'text':
      return textConstraints(type);
    case 'integer':
    case 'float':
      return { minimum: type.min, maximum: type.max };
    case 'bigint':
      return { type: ['string', 'integer'], ...numeralRange(type) };
    case 'decimal':
      return { type: ['string', 'number'], pattern: decimalPattern(type), ...numeralRange(type) };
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

function fieldProperties(target: Target, { fields, defaults }: ValueType): Property[] {
  return [...(fields ?? [])].map(([name, type]) => {
    const fallback = defaults?.get(name) ?? null;
    const schema = inputSchema(target, type, fallback);
    return { name, schema, required: type.required && fallback === null };
  });
}

function textConstraints(type: ValueType): Schema {
  const { minLength, maxLength, match, casing, required, allowEmpty, sensitive } = type;
  // The pattern is put to the text after its case has changed.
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

/** `minimum` and `maximum` bind only numbers, so the range is also told for the string form. */
function numeralRange({ min, max }: ValueType): Schema {
  const bounds = [min !== undefined && `At least ${min}.`, max !== undefined && `At most ${max}.`];
  return {
    minimum: min === undefined ? undefined : Number(min),
    maximum: max === undefined ? undefined : Number(max),
    description: bounds.filter(Boolean).join(' ') || undefined,
  };
}
