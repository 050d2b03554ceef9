import { pageSizesOf } from '../../actions/read/page-sizes.js';
import { SEARCH_DESCRIPTION, searchProviderOf } from '../../data/search.js';
import { argumentInput } from '../../model/action-inputs.js';
import type { Action, Argument, ReadAction } from '../../model/action.js';
import type { Field, Resource } from '../../model/resource.js';
import type { ValueType } from '../../values/type.js';
import { inputProperty, valueSchema } from '../json-schema/input.js';
import {
  anyOf,
  BOOLEAN,
  closedObjectOf,
  INTEGER,
  objectOf,
  optional,
  scalarSchema,
  STRING,
  stringEnum,
  type GeneratedSchema,
} from '../json-schema/schema.js';
import {
  BUILT_IN,
  inPath,
  inQuery,
  listInQuery,
  objectInQuery,
  type OpenApiComponents,
  type OpenApiObject,
} from './components.js';
import { publicFields, publicRelationships, publicValues, storedResources } from './records.js';

const POSITIONS = [
  ['page[after]', 'The cursor after which the page starts, as in `links.next`.', STRING],
  ['page[before]', 'The cursor before which the page ends, as in `links.prev`.', STRING],
  ['page[offset]', 'The records to skip, in place of a cursor.', { ...INTEGER, minimum: 0 }],
  ['page[count]', 'Adds `meta.page.total`.', BOOLEAN],
] as const;

const FIELDSETS = [
  ['fields', 'Only these fields'],
  ['extra_fields', 'The usual fields, and these aggregates and calculations'],
] as const;

const INCLUDE_QUERIES = [
  ['include_filter', 'An expression that the records must meet', STRING],
  ['include_sort', 'The order of the records', STRING],
  ['include_limit', 'The most records for each parent', { ...INTEGER, minimum: 1 }],
] as const;

const namesOf = (fields: readonly Field[]) => fields.map((field) => field.name);

export function idParameter({ parameters }: OpenApiComponents, resource: Resource): OpenApiObject {
  const [key, another] = resource.primaryKey;
  const note = another ? ': the parts of its key, percent-encoded and joined by commas' : '';
  const sole = key && !another ? scalarSchema(key.type) : undefined;
  // A string is always accepted, because responses give `id` as a string and clients send it back
  // unchanged.
  const schema = sole?.type === 'integer' ? { type: ['string', 'integer'] } : STRING;
  return parameters.refer(resource, `${resource.name} id`, () =>
    inPath('id', `The id of the ${resource.name}${note}.`, schema),
  );
}

export function idempotencyKeyParameter({ parameters }: OpenApiComponents): OpenApiObject {
  return parameters.refer(BUILT_IN, 'idempotency key', () => ({
    name: 'Idempotency-Key',
    in: 'header',
    description:
      'A repeat with the same key, within a day, writes nothing and gets the first status.',
    schema: { ...STRING, minLength: 1, maxLength: 255 },
  }));
}

export function dryRunParameter({ parameters }: OpenApiComponents): OpenApiObject {
  const description = 'Only checks the write: nothing is kept, and success is 204.';
  return parameters.refer(BUILT_IN, 'dry run', () => inQuery('dry_run', description, BOOLEAN));
}

/** Describes the parameters that sort and page a list. */
export function pageParameters(
  spec: OpenApiComponents,
  resource: Resource,
  action?: ReadAction,
): OpenApiObject[] {
  const { parameters } = spec;
  const sizes = pageSizesOf(action);
  const limit = { ...INTEGER, minimum: 1, maximum: sizes.max, default: sizes.default };
  return [
    ...(searchProviderOf(resource)
      ? [inQuery('search', SEARCH_DESCRIPTION, { type: 'string' })]
      : []),
    parameters.refer(resource, `${resource.name} sort`, () => sortParameter(resource)),
    inQuery('page[limit]', 'The most records on a page.', limit),
    ...POSITIONS.map(([name, description, schema]) =>
      parameters.refer(BUILT_IN, name, () => inQuery(name, description, schema)),
    ),
  ];
}

function sortParameter(resource: Resource): OpenApiObject {
  const names = namesOf(publicValues(resource).filter((field) => field.sortable));
  const toOne = namesOf(publicRelationships(resource).filter((each) => !each.many));
  const terms = names.flatMap((name) => [name, `-${name}`]);
  const description = 'Fields, also through to-one relationships. `-` is descending.';
  return listInQuery(
    'sort',
    description,
    namesOrPaths(terms, [...toOne, ...objectNames(resource)], '-?'),
  );
}

/** Lists the attributes whose members can be sorted and grouped by. */
export function objectNames(resource: Resource): string[] {
  return namesOf(
    publicValues(resource).filter(
      ({ kind, type, filterable }) => kind === 'attribute' && filterable && type.base === 'object',
    ),
  );
}

/**
 * Describes a name or a path. Only a path's first step is checked, because paths can be circular
 * and so cannot be listed.
 */
export function namesOrPaths(
  names: readonly string[],
  firstSteps: readonly string[],
  prefix = '',
): GeneratedSchema {
  const paths = { ...STRING, pattern: `^${prefix}(${firstSteps.join('|')})(\\.\\w+)+$` };
  return anyOf([
    ...(names.length > 0 ? [stringEnum(names)] : []),
    ...(firstSteps.length > 0 ? [paths] : []),
  ]);
}

/**
 * Describes the parameters that choose what a result holds: `include`, `fields` and `extra_fields`.
 */
export function resultParameters(spec: OpenApiComponents, resource: Resource): OpenApiObject[] {
  const { parameters, model } = spec;
  const related = namesOf(publicRelationships(resource));
  const computed = publicValues(resource).filter((field) => field.kind !== 'attribute');
  const choices = { fields: namesOf(publicFields(resource)), extra_fields: namesOf(computed) };
  const list = (name: string, description: string, items: GeneratedSchema) =>
    parameters.refer(resource, `${resource.name} ${name.replace(/\[.*/, '')}`, () =>
      listInQuery(name, description, items),
    );
  const own = FIELDSETS.filter(([family]) => choices[family].length > 0).map(([family, meaning]) =>
    list(`${family}[${resource.plural}]`, `${meaning}.`, stringEnum(choices[family])),
  );
  if (related.length === 0) return own;
  const depth = model.app.limits.include_depth;
  const paths = `Paths of at most ${depth} relationships, whose records go under \`included\`.`;
  const others = FIELDSETS.map(([family, meaning]) =>
    parameters.refer(BUILT_IN, family, () => fieldsetsByType(spec, family, meaning)),
  );
  const lists = namesOf(
    publicRelationships(resource).filter(({ many, limit }) => many && limit === undefined),
  );
  const queries = INCLUDE_QUERIES.map(([family, meaning, value]) =>
    parameters.refer(resource, `${resource.name} ${family}`, () =>
      objectInQuery(
        family,
        `${meaning}, by the path of an included to-many: \`${family}[PATH]=…\`.`,
        { ...objectOf(lists.map((name) => optional(name, value))), additionalProperties: value },
      ),
    ),
  );
  return [list('include', paths, namesOrPaths(related, related)), ...own, ...others, ...queries];
}

/**
 * Describes the fieldsets of all types in one parameter. Otherwise each operation would list every
 * resource that it can reach.
 */
function fieldsetsByType(
  { model }: OpenApiComponents,
  family: string,
  meaning: string,
): OpenApiObject {
  const types = storedResources(model).map(({ plural }) => optional(plural, STRING));
  const description = `${meaning}, for included types: \`${family}[TYPE]=a,b\`.`;
  return objectInQuery(family, description, closedObjectOf(types));
}

export function argumentParameters(spec: OpenApiComponents, action: Action): OpenApiObject[] {
  return [...action.arguments.values()].map((argument) => argumentParameter(spec, argument));
}

function argumentParameter(spec: OpenApiComponents, argument: Argument): OpenApiObject {
  const { name, type } = argument;
  const property = inputProperty(spec, argumentInput(argument));
  // The schema leaves out null, which a URL cannot express.
  const value = { ...valueSchema(spec, type), default: property.schema.default };
  const schema = isPlainInUrl(type)
    ? value
    : { ...STRING, contentMediaType: 'application/json', contentSchema: value };
  return {
    ...inQuery(`action_args[${name}]`, argument.description, schema),
    required: property.required || undefined,
  };
}

function isPlainInUrl(type: ValueType): boolean {
  return scalarSchema(type.items ?? type) !== undefined;
}
