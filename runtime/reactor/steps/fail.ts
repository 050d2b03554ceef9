import { NULL } from '../../expression/types.js';
import type { StepDefinition } from '../../model/step.js';
import { PermanentError } from '../directives.js';

export const fail: StepDefinition = {
  description: 'Fails for good, with this message.',
  schema: { type: 'string' },
  check(source) {
    const formula = source.value(['fail']);
    return {
      nature: 'query',
      type: NULL,
      async run(step) {
        const message = await step.evaluate(formula);
        throw new PermanentError(typeof message === 'string' ? message : JSON.stringify(message));
      },
    };
  },
};
