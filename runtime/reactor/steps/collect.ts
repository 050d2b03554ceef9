import type { StepDefinition } from '../../model/step.js';

export const collect: StepDefinition = {
  description: 'Builds a value, which is its result.',
  check(source) {
    const value = source.value(['collect']);
    return { nature: 'pure', type: value.type, run: (step) => step.evaluate(value) };
  },
};
