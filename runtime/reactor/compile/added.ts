import { messageOf } from '../../errors/ashlar-error.js';
import { UNKNOWN } from '../../expression/types.js';
import type { Step } from '../../model/reactor.js';
import type { Json, JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { PermanentError } from '../directives.js';
import { checkBlock } from './block.js';
import { Reach } from './reach.js';
import type { Site, Unit } from './site.js';
import { checkUndoStep } from './step.js';

/**
 * Copies the unit with empty findings. What is found in added steps belongs to one run, and must
 * not reach the model.
 */
function scratch(unit: Unit): Unit {
  const found = { mistakes: [], doubts: [], code: [], undos: new Map(), composed: new Map() };
  return { ...unit, ...found, signals: new Set(), added: true };
}

/** Checks steps that code has added, as if they were nested in the step that it ran in. */
export function checkAdded(site: Site, type: Type, steps: Json): ReturnType<Step['checkAdded']> {
  const unit = scratch(site.unit);
  const reach = site.reach?.afresh();
  if (reach) reach.ownType = type;
  const block = checkBlock({ ...site, unit, reach }, { steps: expanded(unit, steps) });

  const problems = unit.mistakes.map(({ path, message, hint }) => {
    const place = path.slice(site.path.length + 1).join('.');
    return `${place}: ${message}${hint === undefined ? '' : ` (${hint})`}`;
  });
  for (const { circularNeed } of reach?.chain ?? []) {
    if (circularNeed !== undefined) problems.push(`${circularNeed} is waiting for these steps`);
  }
  if (problems.length > 0) throw refusal(problems.join('; '));
  return { block, needs: reach?.chain.flatMap(({ needs }) => [...needs]) ?? [] };
}

function expanded(unit: Unit, steps: Json): JsonObject {
  try {
    return unit.model.stepLanguage.expand(steps);
  } catch (error) {
    throw refusal(messageOf(error));
  }
}

function refusal(problem: string): PermanentError {
  return new PermanentError(`The steps that it added have a mistake: ${problem}`);
}

/**
 * Checks an undo outside its manifest. `results` holds the results that the journal kept for it.
 */
export function checkLoneUndo(
  unit: Unit,
  name: string,
  written: JsonObject,
  results: JsonObject,
): Step {
  const reach = new Reach({ written: results, checked: new Map() });
  const variables = { input: UNKNOWN, element: UNKNOWN };
  const site = { unit: scratch(unit), path: ['undo'], reach, variables, system: true };
  return checkUndoStep(site, name, written);
}
