import type { Logger } from '../../model/code.js';
import type { StepDefinition } from '../../model/step.js';
import { Feed, isIteratorType } from '../feed.js';
import { HIDDEN, mapSensitive } from '../secrets.js';

export const debug: StepDefinition = {
  description: 'Logs a value, which is its result.',
  options: {
    level: {
      description: 'The level of the log line: info unless stated.',
      type: 'string',
      enum: ['debug', 'info', 'warn', 'error'],
    },
  },
  check(source) {
    const formula = source.value(['debug']);
    const level = (source.get('level') ?? 'info') as keyof Logger;
    return {
      nature: isIteratorType(formula.type) ? 'pure' : 'query',
      type: formula.type,
      async run(step) {
        const value = await step.evaluate(formula);
        const shown =
          value instanceof Feed ? '[iterator]' : mapSensitive(formula.type, value, () => HIDDEN);
        step.log[level]({ value: shown, attempt: step.attempt }, `debug ${step.step}`);
        return value;
      },
    };
  },
};
