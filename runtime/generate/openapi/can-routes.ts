import { lookupActionOf } from '../../actions/ask/record.js';
import type { Action } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import {
  anyOf,
  BOOLEAN,
  described,
  objectOf,
  required,
  stringEnum,
} from '../json-schema/schema.js';
import { errorResponses } from './errors.js';
import { idParameter } from './parameters.js';
import { metaDocument } from './records.js';
import { response, BUILT_IN, type OpenApiOperation, type OpenApiComponents } from './components.js';

const PERMISSION = described(
  anyOf([BOOLEAN, stringEnum(['maybe'])]),
  '`maybe` means that it depends on the input or the record.',
);

export function canOperations(spec: OpenApiComponents, resource: Resource): OpenApiOperation[] {
  const { name, plural, table } = resource;
  const actions = [...resource.actions.values()].filter((action) => action.expose);
  const permission = spec.schemas.refer(BUILT_IN, 'permission', () => PERMISSION);
  const answering = (asked: readonly Action[]) => {
    const answers = objectOf(asked.map((action) => required(action.name, permission)));
    const success = response('An answer for each action.', metaDocument('actions', answers));
    return { 200: success, ...errorResponses(spec) };
  };
  const onAll: OpenApiOperation = {
    method: 'get',
    path: `/api/${plural}/-/can`,
    idWords: `can on ${plural}`,
    tag: plural,
    summary: `Ask what the caller may do with ${plural}`,
    responses: answering(actions),
  };
  if (table === undefined) return [onAll];
  const onOne: OpenApiOperation = {
    ...onAll,
    path: `/api/${plural}/{id}/-/can`,
    idWords: `can on one ${name}`,
    summary: `Ask what the caller may do with one ${name}`,
    parameters: [idParameter(spec, resource)],
    responses: answering(actions.filter(lookupActionOf)),
  };
  return [onAll, onOne];
}
