import type { StepDefinition } from '../../model/step.js';
import { copyForCode } from '../results.js';
import { BLOCK_KEYS, CODE_KEYS } from './keys.js';

export const around: StepDefinition = {
  description: 'Calls code with its arguments, a context and a function that runs the steps.',
  schema: { $ref: '#/definitions/code' },
  options: { ...BLOCK_KEYS, ...CODE_KEYS },
  check(source) {
    const code = source.code(['around']);
    const args = source.value(['arguments']);
    const block = source.block([]);
    return {
      nature: 'effect',
      async run(step) {
        // Calls are queued, so that no step runs twice at once.
        let settled: Promise<unknown> = Promise.resolve();
        const runSteps = () => {
          const result = settled
            .then(() => step.runBlock(block, { onFailure: 'catch' }))
            .then((value) => copyForCode(value, step.onLeave));
          settled = result.catch(() => undefined);
          return result;
        };
        try {
          return await step.call(code, (await step.evaluate(args)) ?? {}, runSteps);
        } finally {
          await settled;
        }
      },
    };
  },
};
