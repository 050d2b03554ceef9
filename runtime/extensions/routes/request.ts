import { isUtf8 } from 'node:buffer';
import { AshlarError, type Json, type JsonObject, type Values } from '../api.js';
import { isObject, own, type Route, type RouteCall, type Type } from '../internal-api.js';

const CREDENTIALS = ['authorization', 'proxy-authorization', 'cookie', 'x-api-key'];
const FORM = 'application/x-www-form-urlencoded';
const MAX_FORM_FIELDS = 1000;

/** What a route's expressions read as `request`, and the inputs that it was given. */
export interface ParsedRequest {
  readonly request: JsonObject;
  readonly given: Values;
}

export function parseRequest(route: Route, call: RouteCall, bytes: Buffer): ParsedRequest {
  const { params } = call;
  const { url, headers } = call.request;
  const query = parseForm(/\?([^#]*)/s.exec(url)?.[1] ?? '', 'The query string');
  const type = headers['content-type']?.split(';')[0]?.trim().toLowerCase();
  const body = bytes.length === 0 ? null : parseBody(call, type, bytes);

  const given: Values = {};
  for (const [name, input] of route.workflow.inputs) {
    const inBody = isObject(body) ? own(body, name) : undefined;
    const text = own(params, name) ?? own(query, name) ?? (type === FORM ? inBody : undefined);
    const value = text === undefined ? inBody : fromText(text, input.type, call);
    if (value !== undefined) given[name] = value;
  }
  const shown = Object.entries(headers).filter(([name]) => !CREDENTIALS.includes(name));
  const plainHeaders = Object.fromEntries(shown.map(([name, value]) => [name, String(value)]));
  return { request: { params, query, body, headers: plainHeaders }, given };
}

function parseBody(call: RouteCall, type: string | undefined, bytes: Buffer): Json {
  if (type === 'application/json' || type?.endsWith('+json')) return call.parseJson(bytes);
  if (type !== FORM && !type?.startsWith('text/')) {
    throw call.unsupportedBody(`send application/json, ${FORM} or text`);
  }
  if (!isUtf8(bytes)) throw badRequest('The body is not valid UTF-8.');
  return type === FORM ? parseForm(bytes.toString(), 'The body') : bytes.toString();
}

/** Parses a query string or a form. A name that is repeated gives a list. */
function parseForm(text: string, subject: string): JsonObject {
  const pairs = text.split('&', MAX_FORM_FIELDS + 1);
  if (pairs.length > MAX_FORM_FIELDS) {
    const message = `${subject} has more than ${MAX_FORM_FIELDS} fields.`;
    throw new AshlarError({ code: 'limit_exceeded', message });
  }
  const decode = (part: string) => {
    try {
      return decodeURIComponent(part.replaceAll('+', ' '));
    } catch {
      throw badRequest(`${subject} is not valid percent-encoded UTF-8.`);
    }
  };
  const fields = new Map<string, Json>();
  for (const pair of pairs.filter(Boolean)) {
    const equals = pair.includes('=') ? pair.indexOf('=') : pair.length;
    const [name, value] = [decode(pair.slice(0, equals)), decode(pair.slice(equals + 1))];
    const earlier = fields.get(name);
    fields.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(fields);
}

/** Prepares text for an input's cast. A URL and a form hold only text, even for a list or an object. */
function fromText(text: Json, type: Type, call: RouteCall): Json {
  if (typeof text !== 'string') return text;
  const isStructured = ({ base }: Type) => ['json', 'object', 'array'].includes(base);
  if (type.items && !isStructured(type.items)) return text === '' ? [] : text.split(',');
  // A form sends an empty field for a number or a date that was left blank.
  if (text === '' && type.base !== 'string' && type.base !== 'text') return null;
  if (!isStructured(type)) return text;
  try {
    return call.parseJson(Buffer.from(text));
  } catch (error) {
    // The cast refuses what is not JSON, and names the input.
    if (error instanceof AshlarError && error.code === 'bad_request') return text;
    throw error;
  }
}

function badRequest(message: string): AshlarError {
  return new AshlarError({ code: 'bad_request', message });
}
