import type { JsonObject } from '../../values/json.js';

// The keys that several kinds of step take. Each has one schema, whichever kind it stands in.

export function schemaRef(definition: string, description: string): JsonObject {
  return { description, $ref: `#/definitions/${definition}` };
}

export const BLOCK_KEYS = {
  steps: schemaRef('steps', 'The nested steps. They see every outer result.'),
  return: schemaRef('value', 'The result of the nested steps: that of the last one unless stated.'),
};

export const CODE_KEYS = {
  arguments: schemaRef('value', 'What the code is called with.'),
  options: schemaRef('options', 'Any value. The code gets it as the options of its context.'),
};

export const INPUT = schemaRef('value', 'The input or arguments of the action or reactor.');

export const READ_KEYS = {
  input: INPUT,
  include: schemaRef('paths', 'Relationships that each record comes with.'),
  load: schemaRef('paths', 'Aggregates and calculations that each record comes with.'),
  filter: schemaRef('condition', 'Which records to read. It may use input, result and element.'),
  sort: schemaRef('sort', 'Fields to sort by, each with - before it for descending order.'),
};

export const LOOP_KEYS = {
  on_error: {
    description: 'fail (unless stated) fails the step; collect keeps the failure and goes on.',
    type: 'string',
    enum: ['fail', 'collect'],
  },
  batch_size: {
    description:
      'Elements between checkpoints: 100 for map, and 1000 for bulk and reduce, unless stated.',
    type: 'integer',
    minimum: 1,
    configurable: true,
  },
};

export const CONCURRENCY = {
  description:
    'How many elements of a map (10 unless stated), or how many nested steps, are under way at once.',
  type: 'integer',
  minimum: 1,
  configurable: true,
};

export const ACTION_NAME = {
  type: 'string',
  pattern: '^\\w+\\.\\w+$',
  expected: 'a resource and one of its actions, such as order.create',
};
