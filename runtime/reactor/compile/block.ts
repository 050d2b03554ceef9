import { literal } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { Block, Formula, Step } from '../../model/reactor.js';
import { isObject, type Json, type JsonObject } from '../../values/json.js';
import { toFormula, unusableFormula } from './formula.js';
import { StepMistake } from './mistake.js';
import { Reach, type Level } from './reach.js';
import { inside, valueFormula, type Site } from './site.js';
import { checkStep } from './step.js';

/**
 * Checks the `steps` and `return` of `holder`. Without `return`, a nested block gives the result of
 * its last step.
 */
export function checkBlock(site: Site, holder: JsonObject, lastByDefault = true): Block {
  const written = isObject(holder.steps) ? holder.steps : {};
  const level: Level = { written, checked: new Map(), outer: site.reach };
  for (const name of Object.keys(written)) checkWithNeeds(site, level, name);
  const last = lastByDefault ? level.checked.get(Object.keys(written).at(-1) ?? '') : undefined;
  if (holder.return === undefined) return { steps: level.checked, returns: resultOf(last) };
  try {
    const returning = { ...inside(site, 'return'), reach: new Reach(level) };
    doubtBareName(returning, holder.return, written);
    return { steps: level.checked, returns: valueFormula(returning, holder.return) };
  } catch (error) {
    if (!(error instanceof StepMistake)) throw error;
    site.unit.mistakes.push(error);
    return { steps: level.checked, returns: unusableFormula(error.message) };
  }
}

function doubtBareName({ unit, path }: Site, returned: Json, steps: JsonObject): void {
  if (typeof returned !== 'string' || !Object.hasOwn(steps, returned)) return;
  unit.doubts.push({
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
function checkWithNeeds(site: Site, level: Level, first: string): void {
  const { mistakes } = site.unit;
  const todo = [first];
  const waiting = new Set<string>();
  for (let name; (name = todo.at(-1)) !== undefined;) {
    if (level.checked.has(name)) {
      todo.pop();
      continue;
    }
    const found = mistakes.length;
    const reach = new Reach(level, name);
    const place = { ...inside(site, 'steps', name), reach };
    const step = checkStep(place, name, level.written[name] as JsonObject);
    waiting.add(name);
    const { missing } = reach;
    const circular = missing.find((need) => waiting.has(need));
    if (circular === undefined && missing.length > 0) {
      mistakes.length = found;
      for (const need of missing.reverse()) todo.push(need);
      continue;
    }
    if (circular !== undefined) mistakes.push(cycle(place, [...waiting], circular));
    waiting.delete(name);
    level.checked.set(name, { ...step, needs: [...reach.needs] });
  }
}

function cycle({ path }: Site, waiting: readonly string[], start: string): StepMistake {
  const names = [...waiting.slice(waiting.indexOf(start)), start];
  if (names.length > 2) {
    return new StepMistake(path, `these steps wait for each other: ${names.join(' → ')}`);
  }
  return new StepMistake(path, `${start} waits for itself`, 'only its undo can read its result');
}
