import { finderOf } from '../../actions/ask/record.js';
import type { Action } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { anyOf, BOOLEAN, described, objectOf, required, textAmong } from '../json-schema/schema.js';
import { refusals } from './errors.js';
import { idParameter } from './parameters.js';
import { metaDocument } from './records.js';
import { response, SHARED, type Operation, type Spec } from './spec.js';

const PERMISSION = described(
  anyOf([BOOLEAN, textAmong(['maybe'])]),
  '`maybe` means that it depends on the input or the record.',
);

export function canOperations(spec: Spec, resource: Resource): Operation[] {
  const { name, plural, table } = resource;
  const actions = [...resource.actions.values()].filter((action) => action.expose);
  const permission = spec.schemas.refer(SHARED, 'permission', () => PERMISSION);
  const answering = (asked: readonly Action[]) => {
    const answers = objectOf(asked.map((action) => required(action.name, permission)));
    const success = response('An answer for each action.', metaDocument('actions', answers));
    return { 200: success, ...refusals(spec) };
  };
  const onAll: Operation = {
    method: 'get',
    path: `/api/${plural}/-/can`,
    words: `can on ${plural}`,
    tag: plural,
    summary: `Ask what the caller may do with ${plural}`,
    responses: answering(actions),
  };
  if (table === undefined) return [onAll];
  const onOne: Operation = {
    ...onAll,
    path: `/api/${plural}/{id}/-/can`,
    words: `can on one ${name}`,
    summary: `Ask what the caller may do with one ${name}`,
    parameters: [idParameter(spec, resource)],
    responses: answering(actions.filter(finderOf)),
  };
  return [onAll, onOne];
}
