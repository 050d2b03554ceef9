import type { Action, GenericAction, ReadAction, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { declaredOutput } from '../json-schema/output.js';
import { actionBody } from './bodies.js';
import { refusals, WRITING } from './errors.js';
import { filterParameters } from './filters.js';
import { argumentParameters, dryRunParameter, idParameter } from './parameters.js';
import { pageParameters, resultParameters } from './parameters.js';
import { LINK, metaDocument, recordDocument } from './records.js';
import { header, response, type Operation, type Part, type Spec } from './spec.js';

type Address = Pick<Operation, 'method' | 'path' | 'words' | 'summary'>;
type Exchange = Pick<Operation, 'parameters' | 'requestBody' | 'responses'>;

const CHECKED = { description: 'A dry run found no mistake.' };

/** Describes the routes of the primary actions, and then the named route of each action. */
export function actionOperations(spec: Spec, resource: Resource): Operation[] {
  const { name, plural, primary } = resource;
  const [all, one] = [`/api/${plural}`, `/api/${plural}/{id}`];
  const serve = (action: Action | undefined, address: Address, exchange = exchangeOf) => {
    if (!action?.expose) return [];
    const { description } = action;
    return [{ ...address, tag: plural, description, ...exchange(spec, resource, action) }];
  };
  const at = (method: Operation['method'], path: string, verb: string, noun = name): Address => {
    return { method, path, words: `${verb} ${noun}`, summary: `${verb} ${noun}` };
  };
  const named = [...resource.actions.values()].flatMap((action) => {
    const needsRecord = action.type === 'update' || action.type === 'destroy';
    return serve(action, {
      method: action.type === 'read' ? 'get' : 'post',
      path: `${needsRecord ? one : all}/-/${action.name}`,
      words: `${name} ${action.name}`,
      summary: `Run ${name}.${action.name}`,
    });
  });
  return [
    ...serve(primary.read, at('get', all, 'List', plural)),
    ...serve(primary.create, at('post', all, 'Create')),
    ...serve(primary.read, at('get', one, 'Get'), gettingById),
    ...serve(primary.update, at('patch', one, 'Update')),
    ...serve(primary.destroy, at('delete', one, 'Destroy')),
    ...named,
  ];
}

function exchangeOf(spec: Spec, resource: Resource, action: Action): Exchange {
  if (action.type === 'read') return reading(spec, resource, action);
  const requestBody = actionBody(spec, resource, action);
  const responses = { ...successesOf(spec, resource, action), ...refusals(spec, WRITING) };
  if (action.type === 'generic') return { requestBody, responses };
  const parameters = [
    ...(action.type === 'create' ? [] : [idParameter(spec, resource)]),
    dryRunParameter(spec),
    ...(action.type === 'destroy' ? [] : resultParameters(spec, resource)),
  ];
  return { parameters, requestBody, responses };
}

function reading(spec: Spec, resource: Resource, action: ReadAction): Exchange {
  const success = action.get
    ? response('The one record.', recordDocument(spec, resource, 'single'))
    : response('A page of records.', recordDocument(spec, resource, 'page'));
  return {
    parameters: [
      ...argumentParameters(spec, action),
      ...filterParameters(spec, resource),
      ...(action.get ? [] : pageParameters(spec, resource, action)),
      ...resultParameters(spec, resource),
    ],
    responses: { 200: success, ...refusals(spec, action.get ? [404, 409, 422] : [422]) },
  };
}

function gettingById(spec: Spec, resource: Resource, action: Action): Exchange {
  return {
    parameters: [
      idParameter(spec, resource),
      ...argumentParameters(spec, action),
      ...resultParameters(spec, resource),
    ],
    responses: {
      200: response('The record.', recordDocument(spec, resource, 'single')),
      ...refusals(spec, [404, 422]),
    },
  };
}

function successesOf(
  spec: Spec,
  resource: Resource,
  action: WriteAction | GenericAction,
): Record<string, Part> {
  const record = (description: string) =>
    response(description, recordDocument(spec, resource, 'single'));
  switch (action.type) {
    case 'create':
      return {
        ...(action.upsert ? { 200: record('The record that the upsert met.') } : {}),
        201: { ...record('The new record.'), headers: { Location: header('Its address.', LINK) } },
        204: CHECKED,
      };
    case 'update':
      return { 200: record('The record as it is now.'), 204: CHECKED };
    case 'destroy':
      return { 204: { description: 'It is destroyed, or a dry run found no mistake.' } };
    case 'generic': {
      const result = action.returns ? declaredOutput(spec, action.returns) : spec.json;
      return { 200: response('The result.', metaDocument('result', result)) };
    }
  }
}
