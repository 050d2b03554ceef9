import type { StepSource } from '../../model/step.js';
import { requireNewerFormat } from '../compile/source.js';

/** Returns the `concurrency` of a step that nests others, as the options of its block. */
export function checkConcurrency(source: StepSource): { readonly concurrency?: number } {
  const written = source.get('concurrency');
  if (written === undefined) return {};
  requireNewerFormat(source);
  return { concurrency: Number(written) };
}
