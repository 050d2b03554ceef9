import type { Timeout } from '../../model/reactor.js';
import { parseDuration } from '../../values/duration.js';
import type { Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import { scopeAt, StepMistake, valueFormula, type CompileScope } from './scope.js';

export const A_DURATION = 'a duration such as 250ms, 10s, 5m, 1h30m or 3d';

/** Checks the `timeout` of a step or a reactor. One that is known at load becomes a number. */
export function checkTimeout(
  owner: CompileScope,
  written: string | undefined,
): Timeout | undefined {
  if (!written?.startsWith('=')) return written === undefined ? undefined : parseDuration(written);
  owner.unit.needsNewerFormat = true;
  const scope = scopeAt(owner, 'timeout');
  const formula = valueFormula(scope, written);
  const { expr, type } = formula;
  const fits =
    expr.kind === 'literal'
      ? expr.value === null ||
        (typeof expr.value === 'string' && parseDuration(expr.value) !== undefined)
      : ['string', 'text', 'enum', 'unknown', 'json'].includes(type.base);
  if (!fits) throw new StepMistake(scope.path, `expected ${A_DURATION}`);
  return expr.kind === 'literal' ? toTimeout(expr.value) : formula;
}

/** Turns the value of a `timeout` into milliseconds. Null means no limit. */
export function toTimeout(value: Json): number | undefined {
  const length = typeof value === 'string' ? parseDuration(value) : undefined;
  if (length !== undefined || value === null) return length;
  throw new PermanentError(`A timeout takes ${A_DURATION}.`);
}
