import { UNKNOWN } from '../../expression/types.js';
import type { StepDefinition } from '../../model/step.js';
import type { Json } from '../../values/json.js';
import { BLOCK_KEYS, schemaRef } from './keys.js';

type Round = { readonly count: number; readonly last: Json; readonly done: boolean };

export const repeat: StepDefinition = {
  description: 'Runs its steps again and again. element.NAME is what they last returned.',
  schema: {
    properties: {
      from: schemaRef('value', 'What element.NAME is in the first round.'),
      until: schemaRef('condition', 'Ends the loop. It is tested after each round.'),
      max: { description: 'The most rounds.', type: 'integer', minimum: 1, configurable: true },
    },
  },
  options: BLOCK_KEYS,
  check(source) {
    const max = Number(source.get('repeat', 'max') ?? Infinity);
    const tested = source.get('repeat', 'until') !== undefined;
    if (!tested && max === Infinity) source.error(['repeat'], 'this needs "until" or "max"');
    const from = source.value(['repeat', 'from']);
    const block = source.block([], { element: UNKNOWN });
    const { type } = block.returns;
    const until = tested ? source.condition(['repeat', 'until'], { element: type }) : undefined;
    return {
      nature: 'pure',
      type,
      async run(step) {
        let round = step.checkpoints().state as Round | undefined;
        round ??= { count: 0, last: await step.evaluate(from), done: false };
        while (!round.done) {
          const last = await step.runBlock(block, { index: round.count, element: round.last });
          const count: number = round.count + 1;
          const done = count >= max || (until && (await step.evaluate(until, last))) === true;
          round = { count, last, done };
          await step.checkpoint({ state: round });
        }
        return round.last;
      },
    };
  },
};
