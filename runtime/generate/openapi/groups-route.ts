import type { Resource } from '../../model/resource.js';
import { isSortable } from '../../values/traits.js';
import { FREE_OBJECT, listOf, STRING } from '../json-schema/schema.js';
import { errorResponses } from './errors.js';
import { filterParameters } from './filters.js';
import { argumentParameters, namesOrPaths } from './parameters.js';
import { metaDocument, publicRelationships, publicValues } from './records.js';
import {
  listInQuery,
  response,
  type OpenApiOperation,
  type OpenApiComponents,
} from './components.js';

const MEASURE = { ...STRING, pattern: '^(count\\(\\)|(count|sum|avg|min|max)\\([\\w.]+\\))$' };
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
      listInQuery('group_by', 'With none, there is one group.', namesOrPaths(fields, toOne)),
      listInQuery('group_values', 'Such as `sum(total)`. With none, `count()`.', MEASURE),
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
