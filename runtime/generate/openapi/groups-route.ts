import type { Resource } from '../../model/resource.js';
import { isSortable } from '../../values/traits.js';
import { anyOf, FREE_OBJECT, INTEGER, listOf, STRING, stringEnum } from '../json-schema/schema.js';
import {
  inQuery,
  listInQuery,
  response,
  type OpenApiComponents,
  type OpenApiOperation,
} from './components.js';
import { errorResponses } from './errors.js';
import { filterParameters } from './filters.js';
import { argumentParameters, namesOrPaths, objectNames } from './parameters.js';
import { metaDocument, publicRelationships, publicValues } from './records.js';

const MEASURE = {
  ...STRING,
  pattern: '^(count\\(\\)|(count|sum|avg|min|max|median|count_distinct)\\([\\w.]+\\))$',
};
const NAMED_GROUP = { ...STRING, pattern: '^[A-Za-z]\\w*:.+$' };
const GROUPS =
  'Each group has the fields of `group_by`, and its values as `count` or `FUNCTION_field`.';

export function groupsOperations(spec: OpenApiComponents, resource: Resource): OpenApiOperation[] {
  const { plural, primary } = resource;
  if (!primary.read?.expose) return [];
  const fields = publicValues(resource)
    .filter((field) => field.kind !== 'code' && !(field.kind === 'calculation' && field.inMemory))
    .filter((field) => isSortable(field.type))
    .map((field) => field.name);
  const toOne = publicRelationships(resource).flatMap((each) => (each.many ? [] : each.name));
  const operation: OpenApiOperation = {
    method: 'get',
    path: `/api/${plural}/-/aggregate`,
    idWords: `aggregate ${plural}`,
    tag: plural,
    summary: `Count and sum ${plural} in groups`,
    parameters: [
      listInQuery(
        'group_by',
        'Fields, or `name:expression`. With none, there is one group.',
        anyOf([namesOrPaths(fields, [...toOne, ...objectNames(resource)]), NAMED_GROUP]),
      ),
      listInQuery('group_values', 'Such as `sum(total)`. With none, `count()`.', MEASURE),
      listInQuery(
        'sort',
        'Names of groups and values, such as `-count`.',
        anyOf([stringEnum(['count', '-count']), STRING]),
      ),
      inQuery('page[limit]', 'The most groups.', { ...INTEGER, minimum: 1 }),
      ...argumentParameters(spec, primary.read),
      ...filterParameters(spec, resource),
    ],
    responses: {
      200: response(GROUPS, metaDocument('groups', listOf(FREE_OBJECT))),
      ...errorResponses(spec, [422]),
    },
  };
  return [operation];
}
