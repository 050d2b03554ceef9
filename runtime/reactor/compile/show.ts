import type { Formula, StepBlock } from '../../model/reactor.js';
import { objectTypeOf } from '../../model/shape.js';
import { isObject, type JsonObject } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { valuesReadBy } from './mask.js';
import { scopeAt, StepMistake, valueFormula, withVariable, type CompileScope } from './scope.js';
import { VisibleResults } from './visible-results.js';

/** Checks a reactor's `show`. Its values read the input, the starter and the results of the top-level steps. */
export function checkShow(
  top: CompileScope,
  manifest: JsonObject,
  body: StepBlock,
): Map<string, Formula> | undefined {
  if (!isObject(manifest.show)) return undefined;
  const { unit } = top;
  const visible = new VisibleResults({
    written: isObject(manifest.steps) ? manifest.steps : {},
    checked: new Map(body.steps),
  });
  const scope = withVariable({ ...top, visible }, 'starter', objectTypeOf(unit.model.app.actor));
  const attributes = [...unit.model.resources.values()].flatMap((resource) => resource.attributes);
  const privateTypes = new Set<Type>(
    attributes.filter((each) => each.private).map(({ type }) => type),
  );
  const holdsPrivate = (type: Type): boolean =>
    privateTypes.has(type) ||
    [...(type.fields?.values() ?? []), ...(type.items ? [type.items] : [])].some(holdsPrivate);

  const shown = new Map<string, Formula>();
  for (const [name, written] of Object.entries(manifest.show)) {
    const place = scopeAt(scope, 'show', name);
    try {
      const formula = valueFormula(place, written);
      if (
        formula.mask !== undefined ||
        valuesReadBy(formula.expr).some(({ type }) => holdsPrivate(type))
      ) {
        const message =
          'whoever may read the run sees this, so it cannot hold a private or sensitive value, or one of env()';
        throw new StepMistake(place.path, message, 'name only the fields that may be shown');
      }
      if (formula.volatile.length > 0) {
        throw new StepMistake(
          place.path,
          'this would change each time that it is computed',
          'compute it in a step, and show its result',
        );
      }
      shown.set(name, formula);
    } catch (error) {
      if (!(error instanceof StepMistake)) throw error;
      unit.mistakes.push(error);
    }
  }
  return shown;
}
