import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { AppRuntime } from '../app/app-runtime.js';
import { messageOf } from '../errors/ashlar-error.js';
import type { Model } from '../model/model.js';
import { GENERATORS, SCHEMA_FILE } from './generators.js';
import { writeGenerated } from './write.js';

/**
 * The delay before files are regenerated. It lets the requests that follow a save go first, and
 * merges several saves into one.
 */
const DEBOUNCE_MS = 400;

/**
 * Gives the path of a generated file in `.ashlar`. The loader and the watcher skip that folder, so
 * writing there causes no reload.
 */
export function keptPath(directory: string, name: string): string {
  return join(directory, '.ashlar', name);
}

export async function writeKeptSchema(model: Model): Promise<void> {
  const { appSchemaText } = await import('./schema/editor-schema.js');
  writeGenerated(keptPath(model.directory, SCHEMA_FILE), appSchemaText(model));
}

/** Writes the generated files now and after each reload, until the runtime closes. */
export function keepGeneratedFilesCurrent(runtime: AppRuntime): void {
  let latest = Promise.resolve();
  let current = new AbortController();
  const timer = setTimeout(() => {
    const { signal } = (current = new AbortController());
    latest = latest.then(() => refresh(runtime, signal));
  }, DEBOUNCE_MS);
  runtime.reloader.afterEach(({ kind }) => {
    if (kind !== 'reloaded') return;
    current.abort();
    timer.refresh();
  });
  runtime.onClose(() => {
    clearTimeout(timer);
    current.abort();
    return latest;
  });
}

async function refresh({ model, host }: AppRuntime, signal: AbortSignal): Promise<void> {
  for (const generator of GENERATORS) {
    if (generator.keptAs === undefined) continue;
    try {
      await nextTurn(undefined, { signal });
      const generated = await generator.generate(model, signal);
      writeGenerated(keptPath(model.directory, generator.keptAs), generated);
    } catch (error) {
      if (signal.aborted) return;
      host.log.warn({ reason: messageOf(error) }, `${generator.keptAs} is out of date.`);
    }
  }
}
