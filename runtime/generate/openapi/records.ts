import type { Model } from '../../model/model.js';
import type { Field, Relationship, Resource, ValueField } from '../../model/resource.js';
import { fieldSchema, mayBeHidden } from '../json-schema/output.js';
import {
  anyOf,
  described,
  INTEGER,
  listOf,
  objectOf,
  optional,
  orNull,
  paragraphs,
  required,
  STRING,
  type SchemaProperty,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import { BUILT_IN, type OpenApiComponents } from './components.js';

export const LINK: GeneratedSchema = { type: 'string', format: 'uri' };

const PAGE = [
  optional('links', objectOf([optional('next', LINK), optional('prev', LINK)])),
  optional('meta', objectOf([required('page', objectOf([required('total', INTEGER)]))])),
];

export function exposedResources({ resources }: Model): Resource[] {
  return [...resources.values()].filter((resource) => resource.expose);
}

/** Lists the exposed resources that have records. One with only generic actions has none. */
export function storedResources(model: Model): Resource[] {
  return exposedResources(model).filter((resource) => resource.table !== undefined);
}

export function publicFields({ fields }: Resource): Field[] {
  return [...fields.values()].filter((field) => !field.private);
}

export function publicValues(resource: Resource): ValueField[] {
  return publicFields(resource).filter((field) => field.kind !== 'relationship');
}

export function publicRelationships({ relationships }: Resource): Relationship[] {
  return relationships.filter((relationship) => !relationship.private);
}

export function typeMember({ plural }: Resource): SchemaProperty {
  return required('type', { type: 'string', const: plural });
}

export function metaDocument(name: string, schema: GeneratedSchema): GeneratedSchema {
  return objectOf([required('meta', objectOf([required(name, schema)]))]);
}

export function recordSchema(spec: OpenApiComponents, resource: Resource): GeneratedSchema {
  return spec.schemas.refer(resource, resource.name, () => {
    const { primaryKey, description } = resource;
    const attributes = publicValues(resource)
      .filter((field) => primaryKey.length > 1 || field !== primaryKey[0])
      .map((field) => attributeMember(spec, resource, field));
    const relationships = publicRelationships(resource).map((each) => {
      const member = objectOf([required('data', linkageSchema(spec, each))]);
      return optional(each.name, described(member, each.description));
    });
    const record = objectOf([
      typeMember(resource),
      required('id', STRING),
      required('attributes', objectOf(attributes)),
      required('relationships', objectOf(relationships)),
    ]);
    return described(record, description);
  });
}

/** Describes an attribute of a record. It is never required, because `fields` can leave it out. */
function attributeMember(
  spec: OpenApiComponents,
  resource: Resource,
  field: ValueField,
): SchemaProperty {
  const description = paragraphs(
    field.description,
    field.kind !== 'attribute' && 'Computed when `fields` or `extra_fields` asks for it.',
    mayBeHidden(resource, field) && 'Left out where a policy hides it from the caller.',
  );
  return optional(field.name, described(fieldSchema(spec, field), description));
}

export function linkageSchema(
  spec: OpenApiComponents,
  { target, many }: Relationship,
): GeneratedSchema {
  const identifier = spec.schemas.refer(target, `${target.name} identifier`, () =>
    objectOf([typeMember(target), required('id', STRING)]),
  );
  return many ? listOf(identifier) : orNull(identifier);
}

export function linkageDocument(
  spec: OpenApiComponents,
  relationship: Relationship,
): GeneratedSchema {
  const data = required('data', linkageSchema(spec, relationship));
  return objectOf([data, ...(relationship.many ? PAGE : [])]);
}

/**
 * Describes a response with records. The form `optional` is for a to-one relationship, which may
 * have no record.
 */
export function recordDocument(
  spec: OpenApiComponents,
  resource: Resource,
  form: 'single' | 'optional' | 'page',
): GeneratedSchema {
  const words = `${resource.name} ${form === 'single' ? '' : form} document`;
  return spec.schemas.refer(resource, words, () => {
    const record = recordSchema(spec, resource);
    const data = { single: record, optional: orNull(record), page: listOf(record) }[form];
    const included = optional('included', listOf(anyRecord(spec)));
    return objectOf([required('data', data), included, ...(form === 'page' ? PAGE : [])]);
  });
}

export function anyRecord(spec: OpenApiComponents): GeneratedSchema {
  return spec.schemas.refer(BUILT_IN, 'any record', () =>
    anyOf(storedResources(spec.model).map((resource) => recordSchema(spec, resource))),
  );
}
