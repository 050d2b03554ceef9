import type { StepDefinition } from '../../model/step.js';
import { isObject } from '../../values/json.js';
import { INPUT } from './keys.js';
import { checkInput } from './records.js';

export const compose: StepDefinition = {
  description: 'Runs another reactor as a part of this run, under the policies of this one alone.',
  schema: { $ref: '#/definitions/name' },
  options: { input: INPUT },
  check(source) {
    const workflow = source.reactor(['compose']);
    const input = checkInput(source, workflow.name, [...workflow.inputs.keys()]);
    const written = source.get('input') ?? {};
    for (const { name, type, default: fallback } of workflow.inputs.values()) {
      if (!isObject(written) || !type.required || fallback || Object.hasOwn(written, name))
        continue;
      source.error(['input'], `${workflow.name} needs the input "${name}"`);
    }
    return {
      nature: 'pure',
      type: workflow.body.returns.type,
      run: async (step) => step.runReactor(workflow, await step.evaluate(input)),
    };
  },
};
