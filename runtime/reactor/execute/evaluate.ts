import { evaluate } from '../../expression/evaluate.js';
import type { Variable } from '../../expression/tree.js';
import type { Formula } from '../../model/reactor.js';
import { isObject, own, type Json, type Values } from '../../values/json.js';
import { KEPT } from '../compile/formula.js';
import { Feed } from '../feed.js';
import type { Frame } from './frame.js';

/** The first value of `now()` and the like is journalled under `path`, and serves ever after. */
export function evaluateIn(frame: Frame, path: string, formula: Formula, more?: Values): Json {
  const { expr, results, volatile } = formula;
  if (expr.kind === 'literal') return expr.value;
  const result = Object.fromEntries(results.map((name) => [name, frame.results.get(name) ?? null]));
  const bindings = frame.run.bindingsWith(
    frame.caller,
    Object.assign({}, frame.variables, { result }, more),
  );
  if (volatile.length === 0) return evaluate(expr, bindings);

  const key = `${path}#${formula.id}`;
  let kept = frame.journal.get('memo', key)?.value;
  if (kept === undefined) {
    kept = volatile.map((call) => evaluate(call, bindings));
    frame.journal.record('memo', key, kept);
  }
  return evaluate(expr, { ...bindings, variables: { ...bindings.variables, [KEPT]: kept } });
}

/** Just those parts of the variables, so that an undo's entry stays small. */
export function capture(frame: Frame, reads: readonly Variable[], ownResult: Values): Values {
  const read = ({ root, path: [first = '', ...rest] }: Variable): Json | undefined => {
    if (root !== 'result') return pick(frame.variables[root], first === '' ? [] : [first, ...rest]);
    const value = Object.hasOwn(ownResult, first) ? ownResult[first] : frame.results.get(first);
    return { [first]: pick(value, rest) };
  };
  const wanted = reads.filter(({ root }) => root === 'result' || root in frame.variables);
  const parts = wanted.map((variable): Json => ({ [variable.root]: read(variable) ?? null }));
  return parts.reduce(merge, {}) as Values;
}

function pick(value: Json | undefined, [key, ...rest]: readonly string[]): Json {
  if (value === undefined || value instanceof Feed) return null;
  if (key === undefined || !isObject(value)) return value;
  return { [key]: pick(own(value, key), rest) };
}

function merge(a: Json, b: Json): Json {
  if (!isObject(a) || !isObject(b) || a === b) return b;
  const merged = Object.entries(b).map(([key, item]) => [key, merge(own(a, key) ?? null, item)]);
  return { ...a, ...(Object.fromEntries(merged) as Values) };
}
