import { AshlarError } from '../errors/ashlar-error.js';
import { nodeFrom } from '../manifest/node.js';
import { Problems } from '../manifest/problems.js';
import { SourceFile } from '../manifest/source-file.js';
import type { StepLanguage } from '../model/step.js';
import type { JsonObject } from '../values/json.js';
import type { Extension } from './extension.js';
import { addOnce, type Registry } from './registry.js';
import { ExtensionError } from './schema/definitions.js';
import type { Schema } from './schema/schema.js';

/**
 * Registers an extension's kinds of step. Each kind, and each of its options, becomes a key of the
 * definition `step`.
 */
export function addSteps(registry: Registry, extension: Extension): void {
  for (const [kind, definition] of Object.entries(extension.steps ?? {})) {
    const work: unknown = Reflect.get(definition, 'check') ?? Reflect.get(definition, 'run');
    if (typeof work !== 'function') {
      throw new ExtensionError(`the step "${kind}" needs a function "run" or "check"`);
    }
    addOnce(registry.steps, 'kind of step', kind, definition);
    const { description = `A step of the extension ${extension.name}.`, schema } = definition;
    registry.definitions.addKeys('step', { [kind]: { ...schema, description, variant: 'step' } });
    const options = 'options' in definition ? definition.options : undefined;
    for (const [key, option] of Object.entries(options ?? {}))
      addOption(registry, kind, key, option);
  }
}

/**
 * Adds an option to the definition `step`. Kinds may share an option if they give it the same
 * schema.
 */
function addOption({ definitions }: Registry, kind: string, key: string, option: Schema): void {
  definitions.change('step', (step) => {
    const properties = step.properties ?? {};
    const { appliesTo = [], ...known } = Object.hasOwn(properties, key)
      ? { ...properties[key] }
      : option;
    const shape = (schema: Schema) =>
      JSON.stringify({ ...schema, description: undefined, configurable: undefined });
    const isCommon = Object.hasOwn(properties, key) && appliesTo.length === 0;
    if (isCommon || shape(known) !== shape(option)) {
      throw new ExtensionError(`steps already have a key "${key}", with another meaning`);
    }
    const shared = { ...known, appliesTo: [...appliesTo, kind] };
    return { ...step, properties: { ...properties, [key]: shared } };
  });
}

export function stepLanguageOf(registry: Registry): StepLanguage {
  return {
    kinds: new Map(registry.steps),
    types: new Map(registry.types),
    expand(steps) {
      const problems = new Problems();
      const origin = { file: new SourceFile('steps', '', ''), start: 0, end: 0 };
      const { value } = registry.check(nodeFrom(steps, origin), 'steps', problems);
      if (problems.errorCount === 0) return value as JsonObject;
      throw new AshlarError(
        problems.diagnostics.map(({ message, hint }) => ({
          code: 'invalid',
          message: hint === undefined ? message : `${message} (${hint})`,
        })),
      );
    },
  };
}
