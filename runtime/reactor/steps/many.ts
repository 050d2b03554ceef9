// These steps run one action over all the records that a filter matches.
import { typeOfMeasure } from '../../data/query.js';
import { resolveMeasure } from '../../data/resolve/measure.js';
import { TRUSTED } from '../../data/resolve/privacy.js';
import { resolveValuePath } from '../../data/resolve/sort.js';
import { arrayOf, INTEGER } from '../../expression/types.js';
import type { Matching } from '../../model/session.js';
import type { CheckedStep, StepDefinition, StepSource } from '../../model/step.js';
import type { Type } from '../../values/type.js';
import { requireNewerFormat } from '../compile/source.js';
import { natureOfWrite } from './action.js';
import { ACTION_NAME, INPUT, READ_KEYS, schemaRef } from './keys.js';
import { objectOf } from './loop.js';
import {
  checkActionInput,
  checkAt,
  checkQuery,
  checkTarget,
  evaluateObject,
  recordsOf,
} from './records.js';

const MATCHING_KEYS = { input: INPUT, filter: READ_KEYS.filter };

export const updateMany: StepDefinition = {
  description: 'Runs an update action on each record that the filter matches, in one transaction.',
  schema: ACTION_NAME,
  options: MATCHING_KEYS,
  check: (source) => checkWriteOfMany(source, 'update'),
};

export const destroyMany: StepDefinition = {
  description: 'Runs a destroy action on each record that the filter matches, in one transaction.',
  schema: ACTION_NAME,
  options: MATCHING_KEYS,
  check: (source) => checkWriteOfMany(source, 'destroy'),
};

function checkWriteOfMany(source: StepSource, type: 'update' | 'destroy'): CheckedStep {
  requireNewerFormat(source);
  const target = checkTarget(source, `${type}_many`, type);
  if (source.get('filter') === undefined) {
    source.error([], 'this needs "filter"', 'write "filter: true" for every record');
  }
  const filter = source.filter(['filter'], target.resource);
  const written = checkActionInput(source, target);
  const action = target.action.name;
  return {
    nature: natureOfWrite(source, target.resource),
    catchesNothing: true,
    type: objectOf({ count: INTEGER }),
    async run(step) {
      const records = recordsOf(step, target.resource);
      const matching = (await evaluateObject(step, filter)) as unknown as Matching;
      const input = await evaluateObject(step, written);
      return type === 'update'
        ? records.updateMany(matching, input, { action })
        : records.destroyMany(matching, { action, input });
    },
  };
}

export const aggregate: StepDefinition = {
  description: 'Groups the records of a read action, and gives an object for each group.',
  schema: ACTION_NAME,
  options: {
    ...MATCHING_KEYS,
    group_by: schemaRef('paths', 'The fields to group by. With none there is one group.'),
    values: {
      description: 'What to compute for each group, such as count() and sum(total).',
      type: 'array',
      items: { type: 'string' },
    },
  },
  check(source) {
    requireNewerFormat(source);
    const target = checkTarget(source, 'aggregate', 'read');
    const { resource } = target;
    const query = checkQuery(source, target);
    const groupBy = (source.get('group_by') ?? []) as readonly string[];
    const values = (source.get('values') ?? ['count()']) as readonly string[];
    const groups = groupBy.map((name, index): [string, Type] => [
      name,
      checkAt(source, ['group_by', index], () =>
        resolveValuePath(TRUSTED, resource, name, 'group_by'),
      ).field.type,
    ]);
    const measures = values.map((text, index): [string, Type] => {
      const { name, operator, of } = checkAt(source, ['values', index], () =>
        resolveMeasure(TRUSTED, resource, text),
      );
      const { base, scale } = typeOfMeasure({ operator, of });
      return [name, { base, scale }];
    });
    return {
      nature: 'query',
      type: arrayOf(objectOf(Object.fromEntries([...groups, ...measures]))),
      run: async (step) =>
        recordsOf(step, resource).aggregate({ ...(await query(step)), groupBy, values }),
    };
  },
};
