import { NULL } from '../../expression/types.js';
import type { StepDefinition } from '../../model/step.js';
import { parseDuration } from '../../values/duration.js';
import type { Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import { internalsOf } from '../execute/step-attempt.js';

const EXPECTED = 'a duration such as 250ms, 10s, 5m, 2h or 3d';

const lengthOf = (value: Json) => (typeof value === 'string' ? parseDuration(value) : undefined);

export const sleep: StepDefinition = {
  description: 'Waits for a length of time, holding no worker.',
  schema: { type: 'string', examples: ['10s', '=input.delay'] },
  check(source) {
    source.outsideTransactions();
    const duration = source.value(['sleep']);
    if (duration.expr.kind === 'literal' && lengthOf(duration.expr.value) === undefined) {
      source.error(['sleep'], `expected ${EXPECTED}`);
    }
    return {
      nature: 'waiting',
      type: NULL,
      async run(step) {
        const until = await step.remember('until', async () => {
          const length = lengthOf(await step.evaluate(duration));
          if (length === undefined) throw new PermanentError(`A sleep takes ${EXPECTED}.`);
          return internalsOf(step).frame.run.clock.now() + length;
        });
        await step.waitUntil(until);
      },
    };
  },
};
