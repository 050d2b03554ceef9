import type { StepDefinition } from '../../model/step.js';
import { BLOCK_KEYS } from './keys.js';

export const transaction: StepDefinition = {
  description: 'Runs its steps one at a time. Their actions commit together or not at all.',
  schema: { enum: [true] },
  options: BLOCK_KEYS,
  check(source) {
    const block = source.block([], { transaction: true });
    return { nature: 'atomic', type: block.returns.type, run: (step) => step.runBlock(block) };
  },
};
