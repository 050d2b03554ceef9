import { literal } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { StepBlock, Formula, Step } from '../../model/reactor.js';
import { isObject, type Json, type JsonObject } from '../../values/json.js';
import { toFormula, mismatchFormula } from './formula.js';
import { StepMistake, scopeAt, valueFormula, type CompileScope } from './scope.js';
import { checkStep } from './step.js';
import { VisibleResults, type BlockSteps } from './visible-results.js';

/**
 * Checks the `steps` and `return` of `holder`. Without `return`, a nested block gives the result of
 * its last step.
 */
export function checkBlock(
  scope: CompileScope,
  holder: JsonObject,
  lastByDefault = true,
): StepBlock {
  const written = isObject(holder.steps) ? holder.steps : {};
  const level: BlockSteps = { written, checked: new Map(), outer: scope.visible };
  for (const name of Object.keys(written)) checkWithNeeds(scope, level, name);
  const last = lastByDefault ? level.checked.get(Object.keys(written).at(-1) ?? '') : undefined;
  if (holder.return === undefined) return { steps: level.checked, returns: resultOf(last) };
  try {
    const returning = { ...scopeAt(scope, 'return'), visible: new VisibleResults(level) };
    warnOfBareName(returning, holder.return, written);
    return { steps: level.checked, returns: valueFormula(returning, holder.return) };
  } catch (error) {
    if (!(error instanceof StepMistake)) throw error;
    scope.unit.mistakes.push(error);
    return { steps: level.checked, returns: mismatchFormula(error.message) };
  }
}

function warnOfBareName({ unit, path }: CompileScope, returned: Json, steps: JsonObject): void {
  if (typeof returned !== 'string' || !Object.hasOwn(steps, returned)) return;
  unit.warnings.push({
    path,
    code: 'missing_sign',
    message: `this is plain text, not the result of the step ${returned}`,
    hint: `write =result.${returned}; to keep the text, write ='${returned}'`,
  });
}

function resultOf(step: Step | undefined): Formula {
  const expr: Expr = step
    ? { kind: 'variable', type: step.type, root: 'result', path: [step.name] }
    : literal(null);
  return toFormula('return', expr);
}

/**
 * Checks a step after the steps that it needs. Its needs appear only as it is checked, so if one of
 * them has no type yet, that one is checked first and this one again. A stack replaces recursion,
 * because a chain may be very long.
 */
function checkWithNeeds(scope: CompileScope, level: BlockSteps, first: string): void {
  const { mistakes } = scope.unit;
  const todo = [first];
  const waiting = new Set<string>();
  for (let name; (name = todo.at(-1)) !== undefined;) {
    if (level.checked.has(name)) {
      todo.pop();
      continue;
    }
    const found = mistakes.length;
    const visible = new VisibleResults(level, name);
    const place = { ...scopeAt(scope, 'steps', name), visible };
    const step = checkStep(place, name, level.written[name] as JsonObject);
    waiting.add(name);
    const { uncheckedNeeds: missing } = visible;
    const circular = missing.find((need) => waiting.has(need));
    if (circular === undefined && missing.length > 0) {
      mistakes.length = found;
      for (const need of missing.reverse()) todo.push(need);
      continue;
    }
    if (circular !== undefined) mistakes.push(cycleMistake(place, [...waiting], circular));
    waiting.delete(name);
    level.checked.set(name, { ...step, needs: [...visible.needs] });
  }
}

function cycleMistake(
  { path }: CompileScope,
  waiting: readonly string[],
  start: string,
): StepMistake {
  const names = [...waiting.slice(waiting.indexOf(start)), start];
  if (names.length > 2) {
    return new StepMistake(path, `these steps wait for each other: ${names.join(' → ')}`);
  }
  return new StepMistake(path, `${start} waits for itself`, 'only its undo can read its result');
}
