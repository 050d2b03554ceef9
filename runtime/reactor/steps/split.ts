import type { Formula } from '../../model/reactor.js';
import type { StepDefinition } from '../../model/step.js';
import { isObject, type Json } from '../../values/json.js';
import { requireNewerFormat } from '../compile/source.js';
import { internalsOf, type StepAttempt } from '../execute/step-attempt.js';
import { BadElement, Feed, iteratorOf, type FeedElement } from '../feed.js';
import { schemaRef } from './keys.js';
import { checkElements, isStable, objectOf, openLoopSource } from './loop.js';

const REST = 'rest';

export const split: StepDefinition = {
  description:
    'Divides a list or an iterator by conditions, and gives an iterator for each branch.',
  options: {
    branches: {
      description:
        'Conditions on element.NAME, by name. The first that holds wins, and rest has the others.',
      type: 'object',
      additionalProperties: schemaRef('condition', 'Sends an element to this branch.'),
    },
  },
  check(source) {
    requireNewerFormat(source);
    const { list, element } = checkElements(source, 'split');
    const written = source.get('branches');
    const names = Object.keys(isObject(written) ? written : {});
    if (names.length === 0) source.error([], 'this needs "branches"');
    for (const name of names) {
      if (name === REST)
        source.error(
          ['branches', name],
          `"${REST}" is the branch of the elements that no other takes`,
        );
      if (!/^[A-Za-z]\w*$/.test(name))
        source.error(['branches', name], 'a name is letters, digits and _');
    }
    const conditions = names.map((name) => source.condition(['branches', name], { element }));
    const all = [...names, REST];
    return {
      nature: 'pure',
      type: objectOf(Object.fromEntries(all.map((name) => [name, iteratorOf(element)]))),
      async run(step) {
        const elements = await step.evaluate(list);
        const branchAt = (index: number) =>
          branchOf(internalsOf(step), elements, conditions, index);
        return Object.fromEntries(all.map((name, index) => [name, branchAt(index)]));
      },
    };
  },
};

/** Returns the feed of one branch. It reads the source by itself, so no branch holds another's elements. */
function branchOf(
  step: StepAttempt,
  list: Json,
  conditions: readonly Formula[],
  index: number,
): Feed {
  const earlier = conditions.slice(0, index);
  const own = conditions[index];
  const belongs = (element: FeedElement): boolean => {
    // Nobody knows where a row that could not be read belongs, so no branch may lose it in silence.
    if (element instanceof BadElement) return true;
    const holds = (condition: Formula) => step.evaluateFor(element, condition) === true;
    return !earlier.some(holds) && (own === undefined || holds(own));
  };
  const open = (loop: StepAttempt | undefined) => {
    const { reader } = openLoopSource(list, loop);
    return {
      close: () => reader.close(),
      async read(position: Json, count: number) {
        const { elements, next } = await reader.read(position, count);
        return { elements: elements.filter(belongs), next };
      },
    };
  };
  return new Feed(open, { stable: isStable(list), sparse: true });
}
