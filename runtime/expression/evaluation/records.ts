import { isList, isObject, type Json, own } from '../../values/json.js';
import type { Bindings } from '../bindings.js';
import type { FieldAccess, Quantifier, RecordSubject } from '../tree.js';

/**
 * The record that an `exists`, `all` or `count` is testing, linked to those of the enclosing ones.
 */
export interface QuantifierFrame {
  readonly record: Json;
  readonly outer: QuantifierFrame | undefined;
}

export type Evaluator = (bindings: Bindings, frame?: QuantifierFrame) => Json;

export function memberOf(object: Json, key: Json): Json {
  if (isList(object)) return typeof key === 'number' ? (object[key] ?? null) : null;
  return isObject(object) && typeof key === 'string' ? (own(object, key) ?? null) : null;
}

export function follow(start: Json, path: readonly string[]): Json {
  let value = start;
  for (const key of path) value = memberOf(value, key);
  return value;
}

function recordOf(
  subject: RecordSubject,
  bindings: Bindings,
  innermost: QuantifierFrame | undefined,
): Json {
  if (typeof subject === 'string') return bindings.write?.[subject] ?? null;
  let frame = innermost;
  for (let level = 0; level < subject; level++) frame = frame?.outer;
  return frame === undefined ? (bindings.record ?? null) : frame.record;
}

export function compileField({ subject, path, name }: FieldAccess): Evaluator {
  const keys = [...path, name];
  return (bindings, frame) => follow(recordOf(subject, bindings, frame), keys);
}

export function compileQuantifier(expr: Quantifier, condition: Evaluator): Evaluator {
  const { operator, subject, path } = expr;
  return (bindings, outer) => {
    const records = related(recordOf(subject, bindings, outer), path);
    const passes = (record: Json) => condition(bindings, { record, outer }) === true;
    if (operator === 'count') return records.filter(passes).length;
    return operator === 'all' ? records.every(passes) : records.some(passes);
  };
}

function related(start: Json, path: readonly string[]): Json[] {
  let records = [start];
  for (const name of path) {
    records = [...new Set(records.flatMap((record) => memberOf(record, name) ?? []))];
  }
  return records;
}
