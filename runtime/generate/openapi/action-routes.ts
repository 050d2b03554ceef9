import type { Action, GenericAction, ReadAction, WriteAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import { declaredOutput } from '../json-schema/output.js';
import { actionBody } from './bodies.js';
import {
  header,
  response,
  type OpenApiOperation,
  type OpenApiObject,
  type OpenApiComponents,
} from './components.js';
import { errorResponses, WRITE_ERRORS } from './errors.js';
import { filterParameters } from './filters.js';
import {
  argumentParameters,
  dryRunParameter,
  idempotencyKeyParameter,
  idParameter,
  pageParameters,
  resultParameters,
} from './parameters.js';
import { LINK, metaDocument, recordDocument } from './records.js';

type OperationRoute = Pick<OpenApiOperation, 'method' | 'path' | 'idWords' | 'summary'>;
type RequestAndResponses = Pick<OpenApiOperation, 'parameters' | 'requestBody' | 'responses'>;

const DRY_RUN_PASSED = { description: 'A dry run found no mistake.' };

/** Describes the routes of the primary actions, and then the named route of each action. */
export function actionOperations(spec: OpenApiComponents, resource: Resource): OpenApiOperation[] {
  const { name, plural, primary } = resource;
  const [all, one] = [`/api/${plural}`, `/api/${plural}/{id}`];
  const serve = (
    action: Action | undefined,
    address: OperationRoute,
    exchange = describeAction,
  ) => {
    if (!action?.expose) return [];
    const { description } = action;
    return [{ ...address, tag: plural, description, ...exchange(spec, resource, action) }];
  };
  const at = (
    method: OpenApiOperation['method'],
    path: string,
    verb: string,
    noun = name,
  ): OperationRoute => {
    return { method, path, idWords: `${verb} ${noun}`, summary: `${verb} ${noun}` };
  };
  const named = [...resource.actions.values()].flatMap((action) => {
    const needsRecord = action.type === 'update' || action.type === 'destroy';
    return serve(action, {
      method: action.type === 'read' ? 'get' : 'post',
      path: `${needsRecord ? one : all}/-/${action.name}`,
      idWords: `${name} ${action.name}`,
      summary: `Run ${name}.${action.name}`,
    });
  });
  return [
    ...serve(primary.read, at('get', all, 'List', plural)),
    ...serve(primary.create, at('post', all, 'Create')),
    ...serve(primary.read, at('get', one, 'Get'), describeGetById),
    ...serve(primary.update, at('patch', one, 'Update')),
    ...serve(primary.destroy, at('delete', one, 'Destroy')),
    ...named,
  ];
}

function describeAction(
  spec: OpenApiComponents,
  resource: Resource,
  action: Action,
): RequestAndResponses {
  if (action.type === 'read') return describeRead(spec, resource, action);
  const requestBody = actionBody(spec, resource, action);
  const responses = {
    ...successResponses(spec, resource, action),
    ...errorResponses(spec, WRITE_ERRORS),
  };
  if (action.type === 'generic') return { requestBody, responses };
  const parameters = [
    ...(action.type === 'create' ? [] : [idParameter(spec, resource)]),
    dryRunParameter(spec),
    idempotencyKeyParameter(spec),
    ...(action.type === 'destroy' ? [] : resultParameters(spec, resource)),
  ];
  return { parameters, requestBody, responses };
}

function describeRead(
  spec: OpenApiComponents,
  resource: Resource,
  action: ReadAction,
): RequestAndResponses {
  const success = action.get
    ? response('The one record.', recordDocument(spec, resource, 'single'))
    : orCsv(
        response(
          'A page of records. As CSV, all that match.',
          recordDocument(spec, resource, 'page'),
        ),
      );
  return {
    parameters: [
      ...argumentParameters(spec, action),
      ...filterParameters(spec, resource),
      ...(action.get ? [] : pageParameters(spec, resource, action)),
      ...resultParameters(spec, resource),
    ],
    responses: { 200: success, ...errorResponses(spec, action.get ? [404, 409, 422] : [422]) },
  };
}

function orCsv(page: OpenApiObject): OpenApiObject {
  return { ...page, content: Object.assign({}, page.content, { 'text/csv': {} }) };
}

function describeGetById(
  spec: OpenApiComponents,
  resource: Resource,
  action: Action,
): RequestAndResponses {
  return {
    parameters: [
      idParameter(spec, resource),
      ...argumentParameters(spec, action),
      ...resultParameters(spec, resource),
    ],
    responses: {
      200: response('The record.', recordDocument(spec, resource, 'single')),
      ...errorResponses(spec, [404, 422]),
    },
  };
}

function successResponses(
  spec: OpenApiComponents,
  resource: Resource,
  action: WriteAction | GenericAction,
): Record<string, OpenApiObject> {
  const record = (description: string) =>
    response(description, recordDocument(spec, resource, 'single'));
  switch (action.type) {
    case 'create':
      return {
        ...(action.upsert ? { 200: record('The record that the upsert met.') } : {}),
        201: { ...record('The new record.'), headers: { Location: header('Its address.', LINK) } },
        204: DRY_RUN_PASSED,
      };
    case 'update':
      return { 200: record('The record as it is now.'), 204: DRY_RUN_PASSED };
    case 'destroy':
      return { 204: { description: 'It is destroyed, or a dry run found no mistake.' } };
    case 'generic': {
      const result = action.returns ? declaredOutput(spec, action.returns) : spec.json;
      return { 200: response('The result.', metaDocument('result', result)) };
    }
  }
}
