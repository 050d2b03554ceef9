import { evaluate } from '../../expression/evaluate.js';
import type { Formula } from '../../model/reactor.js';
import type { Json, Values } from '../../values/json.js';
import { KEPT } from '../compile/formula.js';
import type { Frame } from './frame.js';

/**
 * Evaluates a formula in a frame. The first value of a volatile call such as `now()` is journalled
 * under `path`, and reused ever after.
 */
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
