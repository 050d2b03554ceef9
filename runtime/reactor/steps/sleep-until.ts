import { castTo } from '../../values/cast.js';
import { NULL } from '../../expression/types.js';
import type { StepDefinition } from '../../model/step.js';
import type { Json } from '../../values/json.js';
import { requireNewerFormat } from '../compile/source.js';
import { PermanentError } from '../directives.js';

const EXPECTED = 'a datetime such as 2026-03-01T09:00:00Z';

function timeOf(value: Json): number | undefined {
  const instant = castTo({ base: 'datetime' }, value);
  return typeof instant === 'string' ? Date.parse(instant) : undefined;
}

export const sleepUntil: StepDefinition = {
  description: 'Waits until a time, holding no worker. A time in the past is no wait.',
  schema: { type: 'string', examples: ['=input.due_at'] },
  check(source) {
    source.outsideTransactions();
    requireNewerFormat(source);
    const time = source.value(['sleep_until']);
    const { expr, type } = time;
    const fits =
      expr.kind === 'literal'
        ? timeOf(expr.value) !== undefined
        : ['datetime', 'string', 'text', 'unknown', 'json'].includes(type.base);
    if (!fits) source.error(['sleep_until'], `expected ${EXPECTED}`);
    return {
      nature: 'waiting',
      type: NULL,
      async run(step) {
        const until = await step.remember('until', async () => {
          const found = timeOf(await step.evaluate(time));
          if (found === undefined) throw new PermanentError(`A sleep_until takes ${EXPECTED}.`);
          return found;
        });
        await step.waitUntil(until);
      },
    };
  },
};
