import { holdsParentId } from '../../model/foreign-key.js';
import type { Field, Resource } from '../../model/resource.js';
import { whyOnlyIncluded } from '../../model/source.js';
import type { Type } from '../../values/type.js';
import {
  anyOf,
  BOOLEAN,
  closedObjectOf,
  described,
  optional,
  scalarSchema,
  STRING,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import {
  BUILT_IN,
  inQuery,
  objectInQuery,
  type OpenApiComponents,
  type OpenApiObject,
} from './components.js';
import { publicFields } from './records.js';

const COMPARISONS = ['eq', 'ne', 'lt', 'lte', 'gt', 'gte'];
const MEMBERSHIPS = ['in', 'not_in'];
const TEXT_TESTS = ['contains', 'icontains', 'starts_with', 'ends_with'];

const VALUES = described(STRING, 'Values with commas between them.');
const IS_NULL = optional('null', described(BOOLEAN, 'Whether it is null, or empty.'));

const EXPRESSION =
  "An expression that each record must meet, such as `price > 1 and genre.name == 'Rock'`. " +
  'For text that users typed, use `filter[FIELD]`, whose values are never read as expressions. ' +
  'That form also takes a path through relationships: `filter[genre.name][eq]=Rock`.';

/** Describes `filter`, and `filter[FIELD]` for each of the resource's own fields. */
export function filterParameters(spec: OpenApiComponents, resource: Resource): OpenApiObject[] {
  const { parameters, model } = spec;
  const maxLength = model.app.limits.filter_length;
  const expression = () => inQuery('filter', EXPRESSION, { ...STRING, maxLength });
  const bracketed = publicFields(resource)
    .filter((field) =>
      field.kind === 'relationship' ? whyOnlyIncluded(field) === undefined : field.filterable,
    )
    .map((field) =>
      parameters.refer(field, `${resource.name} filter ${field.name}`, () =>
        objectInQuery(`filter[${field.name}]`, field.description, conditionOn(spec, field)),
      ),
    );
  return [parameters.refer(BUILT_IN, 'filter', expression), ...bracketed];
}

function conditionOn({ schemas }: OpenApiComponents, field: Field): GeneratedSchema {
  const type = comparedType(field);
  const value = type && scalarSchema(type);
  if (!type || !value)
    return schemas.refer(BUILT_IN, 'null filter', () => closedObjectOf([IS_NULL]));
  const isText = ['string', 'text', 'enum'].includes(type.base);
  const operators = () =>
    closedObjectOf([
      ...COMPARISONS.map((name) => optional(name, value)),
      ...MEMBERSHIPS.map((name) => optional(name, VALUES)),
      ...(isText ? TEXT_TESTS : []).map((name) => optional(name, STRING)),
      IS_NULL,
    ]);
  const make = () => described(anyOf([value, operators()]), 'A value to equal, or conditions.');
  return type.values ? make() : schemas.refer(BUILT_IN, `${type.base} filter`, make);
}

/**
 * Gives the type that a filter compares the field with. For a relationship, that is the id of the
 * related record.
 */
function comparedType(field: Field): Type | undefined {
  if (field.kind !== 'relationship') return field.type;
  const [key, another] = field.target.primaryKey;
  const held = field.form === 'belongs_to' && holdsParentId(field) ? field.attribute : key;
  return held && !another && !held.private && held.filterable ? held.type : undefined;
}
