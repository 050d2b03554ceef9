import { changeLinkage } from '../../../actions/manage/linkage.js';
import type { Scope } from '../../../actions/scope.js';
import type { Relationship } from '../../../model/resource.js';
import type { Json } from '../../../values/json.js';
import { NO_CONTENT, type HttpResponse } from '../../response.js';
import { HttpError } from '../../http-error.js';
import { writeOnce } from '../../idempotency.js';
import { parametersOf } from '../../query-string.js';
import { dataWriter } from '../document/document-writer.js';
import { identifierWriter } from '../document/record-writer.js';
import { idAsInput, idTextInPath, recordPath } from '../ids.js';
import { documentWith } from '../input/document.js';
import { linkedIds, type LocalIds } from '../input/identifiers.js';
import { withBodyPointers } from '../input/request-input.js';
import { refuseParameters } from '../query/parameter-names.js';
import { keyNames } from '../query/result.js';
import { relationshipAt, resourceAt } from '../resources.js';
import type { Endpoint, JsonApiRequest } from '../endpoint.js';
import { serveList, writeFirst, writeMany, type ListRequest } from './reads.js';

type PathName = 'plural' | 'id' | 'relationship';
export type LinkageOperation = 'append' | 'remove' | 'replace';

/** A relationship of one record. */
export interface RecordRelationship {
  readonly relationship: Relationship;
  readonly id: string;
}

function linkAt(scope: Scope, request: JsonApiRequest<PathName>): RecordRelationship {
  const resource = resourceAt(scope.model, request.params.plural);
  const relationship = relationshipAt(resource, request.params.relationship);
  return { relationship, id: idTextInPath(resource, request) };
}

function listingOf(
  { relationship, id }: RecordRelationship,
  infix: string,
): Omit<ListRequest, 'routeKind' | 'write'> {
  const { source, target, name } = relationship;
  return {
    resource: target,
    action: target.primary.read,
    from: { resource: source, id, relationship: name },
    path: `${recordPath(source, id)}${infix}/${name}`,
  };
}

export function readRelated(
  scope: Scope,
  request: JsonApiRequest<PathName>,
): Promise<HttpResponse> {
  const link = linkAt(scope, request);
  const { many } = link.relationship;
  const write = many ? writeMany : writeFirst;
  return serveList(scope, request, {
    ...listingOf(link, ''),
    routeKind: many ? 'list' : 'record',
    write,
  });
}

export function readLinkage(
  scope: Scope,
  request: JsonApiRequest<PathName>,
): Promise<HttpResponse> {
  const link = linkAt(scope, request);
  const { many, target } = link.relationship;
  const data = dataWriter(identifierWriter(target));
  const write: ListRequest['write'] = (out, { records }) =>
    many ? data.many(out, records) : data.one(out, records[0]);
  return serveList(scope, request, {
    ...listingOf(link, '/relationships'),
    routeKind: many ? 'linkage' : 'none',
    select: keyNames(target),
    write,
  });
}

export function writeLinkage(mode: LinkageOperation): Endpoint<PathName> {
  return (scope, request) => {
    const link = linkAt(scope, request);
    refuseParameters(parametersOf(request));
    const { data } = documentWith('data', request.body);
    return writeOnce<HttpResponse, null>(scope, request, {
      perform: (inner) =>
        applyLinkage(inner, link, mode, data, '/data').then(() => [NO_CONTENT, null]),
      repeat: () => Promise.resolve(NO_CONTENT),
    });
  };
}

/** Changes a relationship to match the linkage at the pointer `at` in the body. */
export async function applyLinkage(
  scope: Scope,
  { relationship, id }: RecordRelationship,
  mode: LinkageOperation,
  data: Json | undefined,
  at: string,
  lids?: LocalIds,
): Promise<void> {
  const { source, target, name, many } = relationship;
  if (!many && mode !== 'replace') {
    const message = `${name} is a to-one relationship, which can only be replaced.`;
    throw new HttpError({ code: 'forbidden', message });
  }
  const ids = linkedIds(relationship, data, at, lids).map((each) => idAsInput(target, each));
  const change = { resource: source, id, relationship: name, mode, ids };
  try {
    await changeLinkage(scope, change);
  } catch (thrown) {
    // Errors point at the whole list, because the update's input is a different list and its
    // indexes would mislead.
    throw withBodyPointers({ locate: () => at }, thrown);
  }
}
