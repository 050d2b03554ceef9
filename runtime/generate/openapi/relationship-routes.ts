import { linkageInputsFor, type LinkageMode } from '../../actions/manage/linkage-inputs.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { linkageBody } from './bodies.js';
import { errorResponses, WRITE_ERRORS } from './errors.js';
import { filterParameters } from './filters.js';
import {
  idempotencyKeyParameter,
  idParameter,
  pageParameters,
  resultParameters,
} from './parameters.js';
import { linkageDocument, publicRelationships, recordDocument } from './records.js';
import { response, type OpenApiOperation, type OpenApiComponents } from './components.js';

const CHANGES = {
  append: { method: 'post', verb: 'Append to' },
  replace: { method: 'patch', verb: 'Replace' },
  remove: { method: 'delete', verb: 'Remove from' },
} as const;

export function relationshipOperations(
  spec: OpenApiComponents,
  resource: Resource,
): OpenApiOperation[] {
  return publicRelationships(resource).flatMap((relationship) => [
    ...(resource.primary.read?.expose && relationship.limit === undefined
      ? reads(spec, relationship)
      : []),
    ...linkageModes(relationship).map((mode) => change(spec, relationship, mode)),
  ]);
}

/**
 * Lists the changes of linkage that the primary update supports. Any other is refused for every
 * caller.
 */
export function linkageModes(relationship: Relationship): LinkageMode[] {
  const { update } = relationship.source.primary;
  const modes = ['append', 'replace', 'remove'] as const;
  return update?.expose ? modes.filter((mode) => linkageInputsFor(update, relationship, mode)) : [];
}

function linkagePath({ source, name }: Relationship): string {
  return `/api/${source.plural}/{id}/relationships/${name}`;
}

function reads(spec: OpenApiComponents, relationship: Relationship): OpenApiOperation[] {
  const { source, target, name, many, description } = relationship;
  const listing = many
    ? [...filterParameters(spec, target), ...pageParameters(spec, target, target.primary.read)]
    : [];
  const parameters = [idParameter(spec, source), ...listing];
  const common = { method: 'get', tag: source.plural, description } as const;
  const errors = errorResponses(spec, [404]);
  const records = recordDocument(spec, target, many ? 'page' : 'optional');
  return [
    {
      ...common,
      path: `/api/${source.plural}/{id}/${name}`,
      idWords: `get ${source.name} ${name}`,
      summary: `Get ${source.name}.${name}`,
      parameters: [...parameters, ...resultParameters(spec, target)],
      responses: { 200: response('What is related.', records), ...errors },
    },
    {
      ...common,
      path: linkagePath(relationship),
      idWords: `get ${source.name} ${name} linkage`,
      summary: `Get the ids of ${source.name}.${name}`,
      parameters,
      responses: { 200: response('The linkage.', linkageDocument(spec, relationship)), ...errors },
    },
  ];
}

function change(
  spec: OpenApiComponents,
  relationship: Relationship,
  mode: LinkageMode,
): OpenApiOperation {
  const { source, name, description } = relationship;
  const { method, verb } = CHANGES[mode];
  return {
    method,
    path: linkagePath(relationship),
    idWords: `${verb} ${source.name} ${name}`,
    tag: source.plural,
    summary: `${verb} ${source.name}.${name}`,
    description,
    parameters: [idParameter(spec, source), idempotencyKeyParameter(spec)],
    requestBody: linkageBody(spec, relationship),
    responses: {
      204: { description: 'The linkage is changed.' },
      ...errorResponses(spec, WRITE_ERRORS),
    },
  };
}
