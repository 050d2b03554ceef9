import type { StepCode } from '../../model/reactor.js';
import type { StepDefinition } from '../../model/step.js';
import { checkConcurrency } from './concurrency.js';
import { BLOCK_KEYS, CODE_KEYS, CONCURRENCY, schemaRef } from './keys.js';

export const group: StepDefinition = {
  description: 'Runs its steps as one: true, or code to call before and after them.',
  schema: {
    shorthands: { true: {} },
    properties: {
      before: schemaRef('code', 'Called before the steps start.'),
      after: schemaRef('code', 'Called once they have all succeeded.'),
    },
  },
  options: { ...BLOCK_KEYS, ...CODE_KEYS, concurrency: CONCURRENCY },
  check(source) {
    const [before, after] = ['before', 'after'].map((key) =>
      source.get('group', key) === undefined ? undefined : source.code(['group', key]),
    );
    const unused = Object.keys(CODE_KEYS).find((key) => source.get(key) !== undefined);
    if (unused !== undefined && !before && !after) {
      source.error([unused], `"${unused}" is for the code of "before" and "after"`);
    }
    const args = source.value(['arguments']);
    const block = source.block([]);
    const limit = checkConcurrency(source);
    return {
      nature: 'pure',
      type: block.returns.type,
      async run(step) {
        const call = async (code: StepCode) => step.call(code, (await step.evaluate(args)) ?? {});
        if (before) await step.once('before', () => call(before));
        const result = await step.runBlock(block, limit);
        if (after) await step.once('after', () => call(after));
        return result;
      },
    };
  },
};
