import { NULL } from '../../expression/types.js';
import type { StepDefinition, StepSource } from '../../model/step.js';
import { isList } from '../../values/json.js';
import { commonResultType } from '../compile/formula.js';
import { PermanentError } from '../directives.js';
import { checkConcurrency } from './concurrency.js';
import { BLOCK_KEYS, CONCURRENCY, schemaRef } from './keys.js';

export const switchOn: StepDefinition = {
  description: 'Runs the first branch whose condition holds.',
  schema: {
    type: 'array',
    minItems: 1,
    items: {
      description: 'A condition, with the steps to run and the value to return if it holds.',
      required: ['when'],
      properties: { when: schemaRef('condition', 'Chooses this branch.'), ...BLOCK_KEYS },
    },
  },
  options: {
    default: { description: 'The branch for when no other holds.', properties: BLOCK_KEYS },
    concurrency: CONCURRENCY,
  },
  check(source) {
    const branches = checkBranches(source);
    const limit = checkConcurrency(source);
    return {
      nature: 'pure',
      type: branches.reduce((type, { block }) => commonResultType(type, block.returns.type), NULL),
      async run(step) {
        const chosen = await step.remember('branch', async () => {
          for (const [index, { when }] of branches.entries()) {
            if (when === undefined || (await step.evaluate(when)) === true) return index;
          }
          return -1;
        });
        const branch = branches[chosen];
        if (branch !== undefined) return step.runBlock(branch.block, limit);
        throw new PermanentError(`No branch of ${step.step} holds, and it has no default.`);
      },
    };
  },
};

function checkBranches(source: StepSource) {
  const written = source.get('switch');
  const branches = (isList(written) ? written : []).map((_, index) => {
    const path = ['switch', index];
    const label = source.get(...path, 'when') as string | boolean;
    const when = source.condition([...path, 'when']);
    return { when, block: source.block(path, { label: String(label) }) };
  });
  if (source.get('default') === undefined) return branches;
  return [...branches, { when: undefined, block: source.block(['default'], { label: 'default' }) }];
}
