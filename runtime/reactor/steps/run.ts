import type { StepDefinition } from '../../model/step.js';
import { CODE_KEYS } from './keys.js';

export const run: StepDefinition = {
  description: 'Calls code with its arguments and a context. It runs at least once.',
  schema: { $ref: '#/definitions/code' },
  options: CODE_KEYS,
  check(source) {
    const code = source.code(['run']);
    const args = source.value(['arguments']);
    return {
      nature: 'effect',
      run: async (step) => step.call(code, (await step.evaluate(args)) ?? {}),
    };
  },
};
