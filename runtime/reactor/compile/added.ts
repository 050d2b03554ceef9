import { messageOf } from '../../errors/ashlar-error.js';
import { UNKNOWN } from '../../expression/types.js';
import type { Step } from '../../model/reactor.js';
import type { Json, JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { PermanentError } from '../directives.js';
import { checkBlock } from './block.js';
import { VisibleResults } from './visible-results.js';
import type { CompileScope, CompileUnit } from './scope.js';
import { checkUndoStep } from './step.js';

/**
 * Copies the unit with empty findings. What is found in added steps belongs to one run, and must
 * not reach the model.
 */
function scratchUnit(unit: CompileUnit): CompileUnit {
  const found = { mistakes: [], warnings: [], code: [], undos: new Map(), composed: new Map() };
  return { ...unit, ...found, signals: new Set(), signalRules: [], added: true };
}

/** Checks steps that code has added, as if they were nested in the step that it ran in. */
export function checkAdded(
  scope: CompileScope,
  type: Type,
  steps: Json,
): ReturnType<Step['checkAdded']> {
  const unit = scratchUnit(scope.unit);
  const visible = scope.visible?.withoutNeeds();
  if (visible) visible.ownType = type;
  const block = checkBlock({ ...scope, unit, visible }, { steps: expandShorthands(unit, steps) });

  const problems = unit.mistakes.map(({ path, message, hint }) => {
    const place = path.slice(scope.path.length + 1).join('.');
    return `${place}: ${message}${hint === undefined ? '' : ` (${hint})`}`;
  });
  for (const { circularNeed } of visible?.chain ?? []) {
    if (circularNeed !== undefined) problems.push(`${circularNeed} is waiting for these steps`);
  }
  if (problems.length > 0) throw addedStepsError(problems.join('; '));
  return { block, needs: visible?.chain.flatMap(({ needs }) => [...needs]) ?? [] };
}

function expandShorthands(unit: CompileUnit, steps: Json): JsonObject {
  try {
    return unit.model.stepLanguage.expand(steps);
  } catch (error) {
    throw addedStepsError(messageOf(error));
  }
}

function addedStepsError(problem: string): PermanentError {
  return new PermanentError(`The steps that it added have a mistake: ${problem}`);
}

/**
 * Checks an undo outside its manifest. `results` holds the results that the journal kept for it.
 */
export function checkStoredUndo(
  unit: CompileUnit,
  name: string,
  written: JsonObject,
  results: JsonObject,
): Step {
  const visible = new VisibleResults({ written: results, checked: new Map() });
  const variables = { input: UNKNOWN, element: UNKNOWN };
  const scope = { unit: scratchUnit(unit), path: ['undo'], visible, variables, system: true };
  return checkUndoStep(scope, name, written);
}
