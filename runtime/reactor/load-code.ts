import { resolve } from 'node:path';
import type { Model } from '../model/model.js';
import type { StepCode } from '../model/reactor.js';

type Loader = Pick<Model, 'directory' | 'loadCode'>;

// The loaded functions of each model. Resolving a module reads the disk, so it is done once.
const loaded = new WeakMap<Loader, WeakMap<StepCode, unknown>>();

/** Loads the function that a step refers to. */
export async function loadStepCode(model: Loader, code: StepCode): Promise<unknown> {
  let known = loaded.get(model);
  if (known === undefined) loaded.set(model, (known = new WeakMap()));
  if (!known.has(code)) {
    known.set(code, await model.loadCode(code.reference, resolve(model.directory, code.file)));
  }
  return known.get(code);
}
