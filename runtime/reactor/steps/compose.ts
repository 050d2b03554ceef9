import type { StepDefinition } from '../../model/step.js';
import { INPUT } from './keys.js';
import { checkStepInput } from './records.js';

export const compose: StepDefinition = {
  description: 'Runs another reactor as a part of this run, under the policies of this one alone.',
  schema: { $ref: '#/definitions/name' },
  options: { input: INPUT },
  check(source) {
    const workflow = source.reactor(['compose']);
    const needed = [...workflow.inputs.values()]
      .filter(({ type, default: fallback }) => type.required && !fallback)
      .map(({ name }) => name);
    const input = checkStepInput(source, workflow.name, [...workflow.inputs.keys()], needed);
    return {
      nature: 'pure',
      type: workflow.body.returns.type,
      run: async (step) => step.runReactor(workflow, await step.evaluate(input)),
    };
  },
};
