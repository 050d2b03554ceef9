import type { StepDefinition } from '../../model/step.js';
import { copyForCode } from '../results.js';
import { checkConcurrency } from './concurrency.js';
import { BLOCK_KEYS, CODE_KEYS, CONCURRENCY } from './keys.js';

export const around: StepDefinition = {
  description: 'Calls code with its arguments, a context and a function that runs the steps.',
  schema: { $ref: '#/definitions/code' },
  options: { ...BLOCK_KEYS, ...CODE_KEYS, concurrency: CONCURRENCY },
  check(source) {
    const code = source.code(['around']);
    const args = source.value(['arguments']);
    const block = source.block([]);
    const limit = checkConcurrency(source);
    return {
      nature: 'effect',
      async run(step) {
        // Calls are queued, so that no step runs twice at once.
        let settled: Promise<unknown> = Promise.resolve();
        const runSteps = () => {
          const result = settled
            .then(() => step.runBlock(block, { ...limit, onFailure: 'catch' }))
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
