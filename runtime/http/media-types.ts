import { MIMEType } from 'node:util';
import { badRequest } from './http-error.js';

export const JSON_API = 'application/vnd.api+json';
export const PLAIN_JSON = 'application/json';
export const CSV = 'text/csv';
export const ATOMIC_EXTENSION = 'https://jsonapi.org/ext/atomic';

const OTHER_ACCEPTABLE = new Set([PLAIN_JSON, 'application/*', '*/*']);
const LIST_ITEM = /(?:[^,"]|"[^"]*")+/g;

/**
 * Returns the kind of body that a Content-Type announces, or undefined if the server cannot read
 * it.
 */
export function bodyFormOf(contentType: string | undefined): 'document' | 'plain' | undefined {
  if (contentType === PLAIN_JSON) return 'plain';
  if (contentType === JSON_API) return 'document';
  const type = parseMediaType(contentType ?? '');
  if (type?.essence === JSON_API) return hasKnownParameters(type) ? 'document' : undefined;
  if (type?.essence !== PLAIN_JSON) return undefined;
  return /^utf-?8$/i.test(type.params.get('charset') ?? 'utf-8') ? 'plain' : undefined;
}

export function checkContentType(contentType: string | undefined): void {
  if (bodyFormOf(contentType) !== undefined) return;
  const hint = `send ${PLAIN_JSON} in UTF-8, or ${JSON_API} with no parameter but "ext" and "profile"`;
  throw unsupportedBody(contentType, hint);
}

export function unsupportedBody(contentType: string | undefined, hint: string): Error {
  const sent = contentType === undefined ? 'with no Content-Type' : `of the type "${contentType}"`;
  return badRequest(`A body ${sent} cannot be read.`, { status: 415, hint });
}

/** Says whether an Accept header names that type, and prefers it to JSON. */
export function prefers(accept: string | undefined, type: string): boolean {
  if (accept === undefined || !accept.includes(type)) return false;
  return preferredType(accept, [type, JSON_API, PLAIN_JSON]) === type;
}

export function checkAccept(accept: string | undefined): void {
  if (!accept || accept === '*/*' || accept === JSON_API || isAcceptable(accept)) return;
  const ofStreams = accept.includes('text/event-stream')
    ? '; only the reads of a resource with "live: true" can stream'
    : '';
  throw badRequest('The Accept header allows nothing that this address can give.', {
    status: 406,
    hint: `accept ${JSON_API}, with no parameter but "ext" and "profile"${ofStreams}`,
  });
}

/**
 * JSON:API requires that a client which names its media type accepts a form of it that the server
 * supports.
 */
function isAcceptable(accept: string): boolean {
  const types = parseAccept(accept);
  const named = types.filter((type) => type.essence === JSON_API);
  const isWanted = (type: MIMEType) => qualityOf(type) !== 0;
  return named.length > 0
    ? named.some((type) => isWanted(type) && hasKnownParameters(type, 'q'))
    : types.some((type) => isWanted(type) && OTHER_ACCEPTABLE.has(type.essence));
}

/**
 * Returns the offered type with the highest `q` in an Accept header. In a tie, a named type beats
 * one matched by a wildcard; then the first named type wins, or the last of the others.
 */
export function preferredType(accept: string, offered: readonly string[]): string | undefined {
  const ranges = parseAccept(accept);
  const rated = offered.map((type, index) => {
    // The most specific range that matches decides.
    const [range] = [type, type.replace(/\/.*/, '/*'), '*/*'].flatMap((essence) =>
      ranges.filter((each) => each.essence === essence),
    );
    const rank = range?.essence === type ? 2 * offered.length - index : index;
    return { type, quality: range ? qualityOf(range) : 0, rank };
  });
  const [best] = rated.sort((a, b) => b.quality - a.quality || b.rank - a.rank);
  return best?.quality ? best.type : undefined;
}

function parseAccept(accept: string): MIMEType[] {
  return (accept.match(LIST_ITEM) ?? []).flatMap((item) => parseMediaType(item) ?? []);
}

function qualityOf(range: MIMEType): number {
  const quality = Number(range.params.get('q') ?? 1);
  return quality >= 0 ? quality : 1;
}

function hasKnownParameters(type: MIMEType, alsoKnown?: string): boolean {
  return [...type.params].every(([name, value]) =>
    name === 'ext'
      ? value.split(' ').every((uri) => uri === ATOMIC_EXTENSION || uri === '')
      : name === 'profile' || name === alsoKnown,
  );
}

function parseMediaType(text: string): MIMEType | undefined {
  try {
    return new MIMEType(text);
  } catch {
    return undefined;
  }
}
