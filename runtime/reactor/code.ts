import { resolve } from 'node:path';
import type { Model } from '../model/model.js';
import type { StepCode } from '../model/reactor.js';

type Loader = Pick<Model, 'directory' | 'loadCode'>;

// Finding a module asks the disk, which no step should have to wait for twice.
const loaded = new WeakMap<Loader, WeakMap<StepCode, unknown>>();

export async function loadCode(model: Loader, code: StepCode): Promise<unknown> {
  let known = loaded.get(model);
  if (known === undefined) loaded.set(model, (known = new WeakMap()));
  if (!known.has(code)) {
    known.set(code, await model.loadCode(code.reference, resolve(model.directory, code.file)));
  }
  return known.get(code);
}
