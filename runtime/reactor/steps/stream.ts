import type { StepDefinition } from '../../model/step.js';
import { Feed, iteratorOf } from '../feed.js';
import { ACTION_NAME, READ_KEYS } from './keys.js';
import { checkQuery, checkShape, checkTarget, recordsOf } from './records.js';

export const stream: StepDefinition = {
  description: 'Reads any number of records, as an iterator.',
  schema: ACTION_NAME,
  options: READ_KEYS,
  check(source) {
    const target = checkTarget(source, 'stream', 'read');
    const { type, options } = checkShape(source, target);
    const query = checkQuery(source, target);
    return {
      nature: 'pure',
      type: iteratorOf(type),
      async run(step) {
        const asked = { ...options, ...(await query(step)) };
        // A position is a cursor and not a count: the steps that read it may change what matches.
        const read = async (position: unknown, limit: number) => {
          const after = typeof position === 'string' ? position : undefined;
          const page = await recordsOf(step, target.resource).read({ ...asked, after, limit });
          return { elements: page.records, next: page.next };
        };
        return new Feed(() => ({ read, close: () => Promise.resolve() }), { stable: false });
      },
    };
  },
};
