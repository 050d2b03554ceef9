import type { Resource } from '../../model/resource.js';
import {
  anyOf,
  closedObjectOf,
  FREE_OBJECT,
  listOf,
  objectOf,
  optional,
  required,
  type SchemaProperty,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import {
  batchIdentifier,
  batchLinkage,
  documentWith,
  referenceTo,
  resourceObject,
} from './bodies.js';
import {
  JSON_API,
  PLAIN_JSON,
  response,
  type OpenApiOperation,
  type OpenApiComponents,
} from './components.js';
import { errorResponses, WRITE_ERRORS } from './errors.js';
import { idempotencyKeyParameter } from './parameters.js';
import { anyRecord, publicRelationships, storedResources } from './records.js';
import { linkageModes } from './relationship-routes.js';

const ATOMIC = `${JSON_API}; ext="https://jsonapi.org/ext/atomic"`;
const OP_BY_MODE = { append: 'add', replace: 'update', remove: 'remove' } as const;

export const BATCH_TAG = 'Batches of writes';

export function batchOperations(spec: OpenApiComponents): OpenApiOperation[] {
  const { model } = spec;
  const forms = storedResources(model).flatMap((resource) => formsFor(spec, resource));
  if (forms.length === 0) return [];
  const batch = { ...listOf(anyOf(forms)), minItems: 1, maxItems: model.app.limits.operations };
  const schema = documentWith('atomic:operations', batch);
  const record = anyRecord(spec);
  const result = objectOf([optional('data', record), optional('included', listOf(record))]);
  const results = objectOf([required('atomic:results', listOf(result))]);
  const operation: OpenApiOperation = {
    method: 'post',
    path: '/api/-/operations',
    idWords: 'perform operations',
    tag: BATCH_TAG,
    summary: 'Run several writes in one transaction',
    description: 'The Atomic Operations extension of JSON:API. It keeps all the writes, or none.',
    parameters: [idempotencyKeyParameter(spec)],
    requestBody: { required: true, content: { [ATOMIC]: { schema }, [PLAIN_JSON]: { schema } } },
    responses: {
      200: response('One result for each operation.', results, ATOMIC),
      ...errorResponses(spec, WRITE_ERRORS),
    },
  };
  return [operation];
}

function form(op: string, ...members: readonly SchemaProperty[]): GeneratedSchema {
  const kind = required('op', { type: 'string', const: op });
  return closedObjectOf([kind, ...members, optional('meta', FREE_OBJECT)]);
}

function formsFor(spec: OpenApiComponents, resource: Resource): GeneratedSchema[] {
  const { create, update, destroy } = resource.primary;
  const forms = [create, update, destroy].flatMap<GeneratedSchema>((action) => {
    if (!action?.expose) return [];
    const data = resourceObject(spec, resource, action, 'batch');
    if (action.type === 'create') return form('add', required('data', data));
    const ref = batchIdentifier(spec, resource);
    return action.type === 'update'
      ? form('update', optional('ref', ref), required('data', data))
      : form('remove', required('ref', ref), optional('data', data));
  });
  const linkages = publicRelationships(resource).flatMap((relationship) =>
    linkageModes(relationship).map((mode) => {
      const name = required('relationship', { type: 'string', const: relationship.name });
      const data = required('data', batchLinkage(spec, relationship));
      return form(OP_BY_MODE[mode], required('ref', referenceTo(resource, name)), data);
    }),
  );
  return [...forms, ...linkages];
}
