import { isSettable, managingInput } from '../../actions/manage/linkage-inputs.js';
import { actionInputs } from '../../model/action-inputs.js';
import type { Action } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { inputsOf } from '../json-schema/action-input.js';
import {
  anyOf,
  closedObjectOf,
  described,
  FREE_OBJECT,
  listOf,
  objectOf,
  optional,
  orNull,
  required,
  STRING,
  type SchemaProperty,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import { JSON_API, PLAIN_JSON, type OpenApiObject, type OpenApiComponents } from './components.js';
import { linkageSchema, typeMember } from './records.js';

const META = optional('meta', FREE_OBJECT);
const LINKS = optional('links', FREE_OBJECT);

/**
 * Says whether a body is sent alone or in a batch. In a batch, a record may be named by the `lid`
 * that an earlier operation gave it.
 */
type BodyLocation = 'alone' | 'batch';

/**
 * Describes an action's input, as plain JSON and as a JSON:API document. The schemas are inline,
 * because client generators treat a named schema's property with a `default` as required.
 */
export function actionBody(
  spec: OpenApiComponents,
  resource: Resource,
  action: Action,
): OpenApiObject | undefined {
  const inputs = inputsOf(spec, resource, action);
  if (inputs.length === 0 && action.type === 'destroy') return undefined;
  const document = documentWith('data', resourceObject(spec, resource, action, 'alone'));
  return {
    required: inputs.some((input) => input.required),
    content: {
      [PLAIN_JSON]: { schema: closedObjectOf(inputs) },
      [JSON_API]: { schema: document },
      ...formContent(spec, resource, action),
    },
  };
}

/** Describes the input as a form, if the action takes a file. */
function formContent(spec: OpenApiComponents, resource: Resource, action: Action): OpenApiObject {
  const takesFile = actionInputs(resource, action, { network: true }).some(
    (input) => input.kind === 'attribute' && input.type.upload !== undefined,
  );
  if (!takesFile) return {};
  const { audience, schemas, json, defaultKeyword } = spec;
  const target = {
    audience,
    schemas,
    json,
    defaultKeyword,
    upload: { type: 'string', format: 'binary' },
  };
  return { 'multipart/form-data': { schema: closedObjectOf(inputsOf(target, resource, action)) } };
}

export function linkageBody(spec: OpenApiComponents, relationship: Relationship): OpenApiObject {
  const schema = documentWith('data', linkageSchema(spec, relationship));
  return { required: true, content: { [JSON_API]: { schema }, [PLAIN_JSON]: { schema } } };
}

export function documentWith(name: string, schema: GeneratedSchema): GeneratedSchema {
  return closedObjectOf([required(name, schema), META, LINKS, optional('jsonapi', FREE_OBJECT)]);
}

export function resourceObject(
  spec: OpenApiComponents,
  resource: Resource,
  action: Action,
  place: BodyLocation,
): GeneratedSchema {
  const inputs = inputsOf(spec, resource, action);
  const settable = resource.relationships.filter((each) => isSettable(action, each));
  const keys = resource.primaryKey.map((key) => key.name);
  const hasRecord = action.type === 'update' || action.type === 'destroy';
  const takesId = keys.length > 0 && keys.every((key) => inputs.some(({ name }) => name === key));
  // These inputs are optional among the attributes, because they may be sent as a relationship or
  // as the id instead.
  const elsewhere = [
    ...settable.flatMap((each) => inputsFor(action, each)),
    ...(takesId ? keys : []),
  ];
  const attributes = inputs.map((input) =>
    elsewhere.includes(input.name) ? optional(input.name, input.schema) : input,
  );
  const relationships = settable.map((each) => relationshipMember(spec, each, place));
  return closedObjectOf([
    typeMember(resource),
    ...(hasRecord || takesId ? [optional('id', STRING)] : []),
    ...(place === 'batch' ? [optional('lid', STRING)] : []),
    {
      name: 'attributes',
      schema: closedObjectOf(attributes),
      required: attributes.some((each) => each.required),
    },
    optional('relationships', closedObjectOf(relationships)),
    META,
    LINKS,
  ]);
}

function inputsFor(action: Action, relationship: Relationship): string[] {
  const managing = managingInput(action, relationship);
  if (managing !== undefined) return [managing];
  return relationship.form === 'belongs_to' ? relationship.attributes.map(({ name }) => name) : [];
}

function relationshipMember(
  spec: OpenApiComponents,
  relationship: Relationship,
  place: BodyLocation,
): SchemaProperty {
  const linkage = place === 'batch' ? batchLinkage : linkageSchema;
  const member = closedObjectOf([required('data', linkage(spec, relationship)), META, LINKS]);
  return optional(relationship.name, described(member, relationship.description));
}

export function batchLinkage(
  spec: OpenApiComponents,
  { target, many }: Relationship,
): GeneratedSchema {
  const identifier = batchIdentifier(spec, target);
  return many ? listOf(identifier) : orNull(identifier);
}

export function batchIdentifier(
  { schemas }: OpenApiComponents,
  resource: Resource,
): GeneratedSchema {
  return schemas.refer(resource, `${resource.name} reference`, () => referenceTo(resource));
}

export function referenceTo(
  resource: Resource,
  ...more: readonly SchemaProperty[]
): GeneratedSchema {
  const by = (name: string) => objectOf([typeMember(resource), required(name, STRING), ...more]);
  return anyOf([by('id'), by('lid')]);
}
