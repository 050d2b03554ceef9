import type { Bindings } from '../expression/bindings.js';
import { evaluate } from '../expression/evaluate.js';
import type { Values } from '../values/json.js';
import type { Model } from '../model/model.js';
import type { StoredRun } from './journal/store.js';
import { LARGE, previewOf } from './preview.js';
import { withoutPrivateFields } from './privacy.js';

/**
 * Computes a run's `show`. A value that reads a step with no result in `results` stays as it was, which
 * at first is null. So does one that cannot be computed: `show` never fails a run.
 */
export function computeShow(
  run: Parameters<typeof previewOf>[1] & { readonly stored: StoredRun },
  model: Model,
  bindings: Bindings,
  results: Values,
): Values | undefined {
  const { id, input, starter, options } = run.stored;
  const { show } = run.program.workflow;
  if (show === undefined) return undefined;
  const variables = {
    ...bindings.variables,
    run: { id },
    input,
    starter: starter.actor,
    result: results,
  };
  const values: Values = {};
  for (const [name, { expr, type, results: needs }] of show) {
    values[name] = options.show?.[name] ?? null;
    const isKnown = options.show !== undefined && needs.length === 0;
    if (isKnown || !needs.every((step) => Object.hasOwn(results, step))) continue;
    try {
      values[name] = withoutPrivateFields(
        model,
        previewOf(evaluate(expr, { ...bindings, variables }), run, LARGE),
        type,
      );
    } catch {
      continue;
    }
  }
  return values;
}
