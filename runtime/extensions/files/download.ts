import { createHmac, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import { AshlarError, type Model } from '../api.js';
import {
  findStored,
  getRecord,
  hiddenFields,
  isObject,
  type BuiltInRoute,
  type DescribedRoute,
  type ExtensionRuntime,
  type HttpRequest,
  type RouteCall,
  type RouteResponse,
  type Scope,
} from '../internal-api.js';
import {
  downloadPath,
  fileAttributesIn,
  keyIn,
  type FileAttribute,
  type FileInfo,
} from './attributes.js';
import { Ledger } from './ledger.js';
import { storeOf, type ByteRange } from './store.js';

const LINK_LIFETIME_MS = 5 * 60_000;

/** A browser shows these, and runs nothing in them. Any other file is offered for saving. */
const PLAIN_IMAGES = new Set([
  'image/png',
  'image/apng',
  'image/jpeg',
  'image/gif',
  'image/webp',
  'image/avif',
]);

interface StoredFile extends FileInfo {
  readonly key: string;
}

function servedFiles(model: Model): FileAttribute[] {
  if (model.app.apiPath === undefined) return [];
  return fileAttributesIn(model).filter(
    ({ resource, attribute }) => resource.primary.read?.expose && !attribute.private,
  );
}

function linkPath({ app }: Model, token: string): string {
  return `${app.apiPath}/-/files/${token}`;
}

/** Gives the route of each file attribute, and the route of links. */
export function downloadRoutes(model: Model, runtime: ExtensionRuntime): BuiltInRoute[] {
  const routes = servedFiles(model).map((file): BuiltInRoute => ({
    method: 'GET',
    path: downloadPath(model, file, ':id'),
    logsPath: true,
    run: (call) => serveAttribute(runtime, file, call),
  }));
  if (routes.length === 0) return [];
  return [
    ...routes,
    {
      method: 'GET',
      path: linkPath(model, ':token'),
      anonymous: true,
      run: (call) => serveLink(runtime, call),
    },
  ];
}

async function serveAttribute(
  runtime: ExtensionRuntime,
  file: FileAttribute,
  { request, params, caller }: RouteCall,
): Promise<RouteResponse> {
  const [path = '', query] = request.url.split('?');
  const wantsLink = asksForLink(new URLSearchParams(query));
  // The parts of a composite id are encoded one by one, so it is passed on as it was written.
  const written = path.replace(/\/$/, '').split('/').at(-4) ?? '';
  const id =
    file.resource.primaryKey.length > 1 && written.includes(',') ? written : (params.id ?? '');
  const stored = await runtime.withScope(caller, (scope) => findFile(scope, file, id));
  if (!wantsLink) return sendFile(runtime, request, stored);
  const expiresAt = Date.now() + LINK_LIFETIME_MS;
  const payload = Buffer.from(JSON.stringify({ ...stored, expiresAt })).toString('base64url');
  const url =
    request.baseUrl + linkPath(runtime.model, `${payload}.${signatureOf(runtime, payload)}`);
  const meta = { url, expires_at: new Date(expiresAt).toISOString() };
  return {
    status: 200,
    headers: { 'content-type': 'application/vnd.api+json', 'cache-control': 'no-store' },
    body: JSON.stringify({ meta }),
  };
}

function asksForLink(query: URLSearchParams): boolean {
  const link = query.get('link') ?? 'false';
  if (link === 'true' || link === 'false') return link === 'true';
  throw new AshlarError({
    code: 'invalid_query',
    message: 'link must be true or false.',
    parameter: 'link',
  });
}

/** Finds the file that the caller sees. One that is hidden gets the same answer as one that is not there. */
async function findFile(scope: Scope, file: FileAttribute, id: string): Promise<StoredFile> {
  const resource = scope.model.resources.get(file.resource.name);
  if (resource === undefined) throw noSuchFile();
  const { name } = file.attribute;
  const { record } = await getRecord(scope, { resource, id });
  if (!isObject(record[name])) throw noSuchFile();
  // A result does not show the key. The record may have changed meanwhile, so it is checked again.
  const by = resource.primaryKey;
  const keys = [by.map((part) => record[part.name] ?? null)];
  const [stored] = await findStored(scope, { resource, by, keys, view: 'caller' });
  const value =
    stored && !(await hiddenFields(scope, resource, stored)).has(name) ? stored[name] : null;
  const key = keyIn(value);
  if (key === undefined || !isObject(value)) throw noSuchFile();
  return { key, name: value.name as string, size: Number(value.size), type: value.type as string };
}

async function serveLink(
  runtime: ExtensionRuntime,
  { request, params }: RouteCall,
): Promise<RouteResponse> {
  const [payload = '', signature = '', ...rest] = (params.token ?? '').split('.');
  const [given, expected] = [Buffer.from(signature), Buffer.from(signatureOf(runtime, payload))];
  if (rest.length > 0 || given.length !== expected.length || !timingSafeEqual(given, expected))
    throw noSuchFile();
  const { expiresAt, ...file } = JSON.parse(
    Buffer.from(payload, 'base64url').toString(),
  ) as StoredFile & { expiresAt: number };
  if (expiresAt < Date.now())
    throw new AshlarError({
      code: 'not_found',
      message: 'This link has expired.',
      hint: 'ask for a new one',
    });
  const isAttached = await runtime.withScope({ actor: null, system: true }, (scope) =>
    new Ledger(scope).isAttached(file.key),
  );
  if (!isAttached) throw noSuchFile();
  return sendFile(runtime, request, file);
}

function signatureOf({ host }: ExtensionRuntime, payload: string): string {
  return createHmac('sha256', host.secret).update(`file link ${payload}`).digest('base64url');
}

async function sendFile(
  { model }: ExtensionRuntime,
  request: HttpRequest,
  { key, name, size, type }: StoredFile,
): Promise<RouteResponse> {
  const { default: contentDisposition } = await import('content-disposition');
  // The bytes under a key never change, so the key is a strong validator.
  const etag = `"${key}"`;
  const headers: OutgoingHttpHeaders = {
    etag,
    // A cache has to ask each time, so that a caller who has lost access gets nothing.
    'cache-control': 'private, no-cache',
    'accept-ranges': 'bytes',
    'x-content-type-options': 'nosniff',
    'content-security-policy': "default-src 'none'; sandbox",
  };
  const known = request.headers['if-none-match'];
  if (known === '*' || known?.includes(etag)) return { status: 304, headers };
  const range = await rangeIn(request.headers, size, etag);
  if (range === 'unsatisfiable')
    return { status: 416, headers: { ...headers, 'content-range': `bytes */${size}` }, body: '' };
  const body = await (await storeOf(model)).open(key, range);
  if (body === undefined) throw noSuchFile();
  return {
    status: range ? 206 : 200,
    headers: {
      ...headers,
      // A script or a style sheet would run even as an attachment, if a page named it.
      'content-type':
        /script|css/.test(type) && type !== 'application/postscript' ? 'text/plain' : type,
      'content-disposition': contentDisposition(name.replace(/[/\\]/g, '_'), {
        type: PLAIN_IMAGES.has(type) ? 'inline' : 'attachment',
        fallback: name.replace(/[^ -~]|[/\\%]/g, '_'),
      }),
      'content-length': range ? range.end - range.start + 1 : size,
      ...(range && { 'content-range': `bytes ${range.start}-${range.end}/${size}` }),
    },
    body,
  };
}

/** Gives the one range that a request asks for. With several, or a malformed one, the whole file is sent. */
async function rangeIn(
  headers: IncomingHttpHeaders,
  size: number,
  etag: string,
): Promise<ByteRange | 'unsatisfiable' | undefined> {
  if (!headers.range?.startsWith('bytes=') || (headers['if-range'] ?? etag) !== etag)
    return undefined;
  const { default: parseRange } = await import('range-parser');
  const ranges = parseRange(size, headers.range, { combine: true });
  if (ranges === -1) return 'unsatisfiable';
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}

function noSuchFile(): AshlarError {
  return new AshlarError({ code: 'not_found', message: 'There is no such file.' });
}

/** Describes the route of each file attribute for OpenAPI. */
export function describeDownloads(model: Model): DescribedRoute[] {
  const bytes = { '*/*': { schema: { type: 'string', format: 'binary' } } };
  const meta = {
    type: 'object',
    properties: {
      url: { type: 'string', format: 'uri' },
      expires_at: { type: 'string', format: 'date-time' },
    },
    required: ['url', 'expires_at'],
  };
  const link = {
    'application/vnd.api+json': {
      schema: { type: 'object', properties: { meta }, required: ['meta'] },
    },
  };
  return servedFiles(model).map((file) => ({
    method: 'get',
    path: downloadPath(model, file, '{id}'),
    idWords: `download ${file.resource.name} ${file.attribute.name}`,
    tag: file.resource.plural,
    summary: `Download ${file.resource.name}.${file.attribute.name}`,
    parameters: [
      { name: 'id', in: 'path', required: true, schema: { type: 'string' } },
      {
        name: 'link',
        in: 'query',
        description: 'Gives a URL that works without a token for five minutes.',
        schema: { type: 'boolean' },
      },
      { name: 'Range', in: 'header', schema: { type: 'string' } },
    ],
    responses: {
      200: { description: 'The file, or with `link` its URL.', content: { ...bytes, ...link } },
      206: { description: 'The range that was asked for.', content: bytes },
      304: { description: 'The file has the ETag in `If-None-Match`.' },
      416: { description: 'The range lies outside the file.' },
    },
  }));
}
