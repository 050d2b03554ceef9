import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import { didYouMean } from '../errors/suggest.js';
import { evaluate } from '../expression/evaluate.js';
import type { Argument } from '../model/action.js';
import type { Input } from '../model/session.js';
import { toErrorDetails } from '../values/cast.js';
import { isObject, own, type Json, type Values } from '../values/json.js';
import type { ValueType } from '../values/type.js';
import type { Scope } from './scope.js';

interface TakesArguments {
  readonly name: string;
  readonly arguments: ReadonlyMap<string, Argument>;
}

// An input may hold any number of unknown keys of any length, and each error lists the known keys,
// so both are capped.
const MAX_UNKNOWN_KEYS = 20;
const MAX_QUOTED_KEY_LENGTH = 100;

/**
 * Casts the input of an action that takes only arguments. An argument that is left out stays
 * absent.
 */
export function castArguments(
  scope: Scope,
  action: TakesArguments,
  input: Input = {},
  isIgnored?: ErrorFilter,
): Values {
  requireObject(input);
  const errors: ErrorDetail[] = [];
  const values = castDeclaredArguments(scope, action, input, errors);
  const unknown = inputKeys(input).filter((name) => !action.arguments.has(name));
  if (unknown.length > 0) {
    errors.unshift(...unknownInputs(action.name, unknown, [...action.arguments.keys()]));
  }
  const faults = withoutIgnored(errors, isIgnored);
  if (faults.length > 0) throw new AshlarError(faults);
  return values;
}

/**
 * Says whether to ignore an input error. `can` and `explain` use it, since they accept incomplete
 * input.
 */
export type ErrorFilter = (error: ErrorDetail) => boolean;

export function withoutIgnored(
  errors: ErrorDetail[],
  isIgnored: ErrorFilter | undefined,
): ErrorDetail[] {
  return isIgnored ? errors.filter((error) => !isIgnored(error)) : errors;
}

/** Casts the declared arguments in the input, and ignores its other keys. */
export function castDeclaredArguments(
  scope: Scope,
  action: TakesArguments,
  input: Input,
  errors: ErrorDetail[],
): Values {
  const values: Values = {};
  for (const { name, type, default: fallback } of action.arguments.values()) {
    let given = own(input, name);
    if (given === undefined && fallback) given = evaluate(fallback, scope.bindings);
    const value = castValue(name, type, given ?? null, errors);
    if (value === null && type.required) errors.push(missingValue(name));
    if (value !== undefined && given !== undefined) values[name] = value;
  }
  return values;
}

/** Casts one value. If it does not fit the type, this adds to `errors` and returns undefined. */
export function castValue(
  name: string,
  type: ValueType,
  given: unknown,
  errors: ErrorDetail[],
): Json | undefined {
  const cast = type.cast(given);
  if (cast.ok) return cast.value;
  for (const detail of toErrorDetails(name, cast.problems)) errors.push(detail);
  return undefined;
}

/**
 * Returns the keys of an input. A key whose value is undefined counts as left out, as it would in
 * JSON.
 */
export function inputKeys(input: Input): string[] {
  return Object.keys(input).filter((name) => input[name] !== undefined);
}

export const NOT_AN_OBJECT: ErrorDetail = {
  code: 'invalid',
  message: 'The input must be an object of names and values.',
};

function requireObject(input: unknown): void {
  if (!isObject(input)) throw new AshlarError(NOT_AN_OBJECT);
}

export function missingValue(field: string): ErrorDetail {
  return { code: 'required', message: `${field} is required`, field };
}

/** Returns a `no_such_input` error for each unknown key, with the likely fix. */
export function unknownInputs(
  owner: string,
  names: readonly string[],
  known: readonly string[],
): ErrorDetail[] {
  const inputs = known.length === 0 ? 'it takes no input' : `its inputs are: ${known.join(', ')}`;
  return names.slice(0, MAX_UNKNOWN_KEYS).map((name) => {
    const field = name.slice(0, MAX_QUOTED_KEY_LENGTH);
    const suggestion = didYouMean(field, known);
    return {
      code: 'no_such_input',
      message: `${owner} has no input ${JSON.stringify(field)}`,
      field,
      hint: suggestion === undefined ? inputs : `${suggestion} (${inputs})`,
    };
  });
}
