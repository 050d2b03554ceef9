import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import { hintAmong } from '../errors/suggest.js';
import type { Bindings } from '../expression/bindings.js';
import { evaluate } from '../expression/evaluate.js';
import { Iter, type IterInput } from '../iter/index.js';
import type { StepCode, Workflow } from '../model/reactor.js';
import { toErrorDetails } from '../values/cast.js';
import { isObject, own, type Json, type Values } from '../values/json.js';
import type { ValueType } from '../values/type.js';
import { VOLATILE_VALUES } from './compile/formula.js';
import { BadElement, Feed } from './feed.js';
import { isIterator } from './results.js';

export interface CastRunInput {
  readonly values: Values;
  /** Only the values that the caller gave, which are the same each time a request is repeated. */
  readonly given: Values;
  /** The names of the inputs that a default or a transform affects. */
  readonly derived: readonly string[];
}

/** Casts a reactor's input and applies its defaults. All mistakes are reported together. */
export function castRunInput(
  { name, inputs }: Workflow,
  input: unknown,
  bindings: Bindings,
  takesIterators = false,
): CastRunInput {
  if (!isObject(input)) {
    throw new AshlarError({ code: 'invalid', message: `The input of ${name} must be an object.` });
  }
  const errors = Object.keys(input)
    .filter((field) => !inputs.has(field) && input[field] !== undefined)
    .map((field): ErrorDetail => {
      const hint = hintAmong(field, inputs.keys());
      return { code: 'no_such_input', field, message: `${name} has no input "${field}"`, hint };
    });
  const cast = { values: {} as Values, given: {} as Values, derived: [] as string[] };
  for (const [field, { type, default: fallback, transform }] of inputs) {
    const written = own(input, field);
    if (takesIterators && isIterator(written) && (type.items ?? type.base === 'json')) {
      cast.values[field] = feedOfInput(field, written, type.items ?? type).asValue;
      continue;
    }
    const defaulted = written === undefined && fallback !== undefined;
    const outcome = type.cast(defaulted ? evaluate(fallback, bindings) : (written ?? null));
    if (!outcome.ok) errors.push(...toErrorDetails(field, outcome.problems));
    else if (outcome.value === null && type.required) {
      errors.push({ code: 'required', field, message: `${field} is required` });
    } else {
      cast.values[field] = outcome.value;
      if (written !== undefined) cast.given[field] = outcome.value;
      if (transform || (defaulted && fallback.kind !== 'literal')) cast.derived.push(field);
    }
  }
  if (errors.length > 0) throw new AshlarError(errors);
  return cast;
}

/** Casts each element as it is read. One that does not fit fails by itself, as a bad row of a file does. */
function feedOfInput(field: string, iterator: IterInput<unknown>, type: ValueType): Feed {
  const elements = Iter.from(iterator).map((element) => {
    const cast = type.cast(element ?? null);
    return cast.ok
      ? cast.value
      : new BadElement(element as Json, toErrorDetails(field, cast.problems));
  });
  return Feed.once(elements);
}

/** Applies the transforms of a reactor's inputs. */
export async function transformInput(
  { inputs }: Workflow,
  values: Values,
  bindings: Bindings,
  call: (code: StepCode, value: Json) => Promise<Json>,
): Promise<Values> {
  const transformed = { ...values };
  for (const [name, { transform }] of inputs) {
    if (transform === undefined) continue;
    const value = own(values, name) ?? null;
    if ('code' in transform) transformed[name] = await call(transform.code, value);
    else {
      const variables: Record<string, Json | undefined> = { ...bindings.variables, value };
      const withValue = { ...bindings, variables };
      variables[VOLATILE_VALUES] = transform.formula.volatile.map((each) =>
        evaluate(each, withValue),
      );
      transformed[name] = evaluate(transform.formula.expr, withValue);
    }
  }
  return transformed;
}
