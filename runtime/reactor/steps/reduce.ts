import { AshlarError } from '../../errors/ashlar-error.js';
import { UNKNOWN } from '../../expression/types.js';
import type { Formula } from '../../model/reactor.js';
import type { StepDefinition, StepSource } from '../../model/step.js';
import { castTo } from '../../values/cast.js';
import { isObject, type Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { commonResultType } from '../compile/formula.js';
import { requireNewerFormat } from '../compile/source.js';
import { internalsOf } from '../execute/step-attempt.js';
import { BadElement } from '../feed.js';
import { LOOP_KEYS, schemaRef } from './keys.js';
import { advanceProgress, checkElements, eachBatch } from './loop.js';

export const reduce: StepDefinition = {
  description: 'Folds a list or an iterator into one value.',
  options: {
    from: schemaRef('value', 'The accumulator before the first element.'),
    next: schemaRef(
      'value',
      'The accumulator after an element. It reads accumulator and element.NAME.',
    ),
    batch_size: LOOP_KEYS.batch_size,
  },
  check(source) {
    requireNewerFormat(source);
    const { list, element } = checkElements(source, 'reduce');
    if (source.get('next') === undefined) source.error([], 'this needs "next"');
    const from = source.value(['from']);
    const { next, type } = checkNext(source, element, from.type);
    const size = Number(source.get('batch_size') ?? 1000);
    return {
      nature: 'pure',
      type,
      async run(step) {
        const attempt = internalsOf(step);
        const end = await eachBatch(step, list, async ({ reader }, before) => {
          const batch = await reader.read(before.position, size);
          let { accumulator } = before;
          if (accumulator === undefined) accumulator = conform(await step.evaluate(from), type);
          for (const each of batch.elements) {
            if (each instanceof BadElement) throw new AshlarError(each.errors);
            accumulator = attempt.evaluateFor(each, next, { accumulator });
          }
          const state = {
            ...advanceProgress(before, batch.next, batch.elements.length, 0),
            accumulator,
          };
          await step.checkpoint({ state });
          return state;
        });
        return end.accumulator;
      },
    };
  },
};

/**
 * Checks `next`, and finds the accumulator's type. That may be wider than the first value's, as when
 * decimals are added to 0, so `next` is checked again with the type that it gave.
 */
function checkNext(source: StepSource, element: Type, first: Type): { next: Formula; type: Type } {
  const checkWith = (accumulator: Type) =>
    source.value(['next'], { element, variables: { accumulator } });
  const widened = checkWith(withoutNulls(first)).type;
  // A scale that grows with each element, as in a product, is dropped here.
  const type = commonResultType(widened, checkWith(widened).type);
  return { next: checkWith(type), type };
}

/** A null says nothing of the values that will take its place. */
function withoutNulls(type: Type): Type {
  if (type.base === 'null' || type.items?.base === 'null') return UNKNOWN;
  if (type.fields === undefined) return type;
  return {
    ...type,
    fields: new Map([...type.fields].map(([name, each]) => [name, withoutNulls(each)])),
  };
}

/** Gives the first value the form of the accumulator's type, so that 0 becomes "0.00". */
function conform(value: Json, type: Type | undefined): Json {
  if (!isObject(value))
    return (type && typeof value === 'number' ? castTo(type, value) : undefined) ?? value;
  return Object.fromEntries(
    Object.entries(value).map(([name, each]) => [name, conform(each, type?.fields?.get(name))]),
  );
}
