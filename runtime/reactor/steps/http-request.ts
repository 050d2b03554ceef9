import type { StepContext } from '../../model/step.js';
import { isList, isObject, type Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';

const MAX_RESPONSE_BYTES = 5_000_000;
const WORTH_RETRYING = [408, 429];

export interface HttpRequest {
  readonly url: string;
  readonly method: string;
  readonly accepted: readonly number[];
  readonly path?: Json;
  readonly query?: Json;
  readonly headers?: Json;
  readonly json?: Json;
  readonly body?: Json;
}

/** No message quotes the URL or a header, as either may hold a secret from `env()`. */
export async function sendRequest(request: HttpRequest, step: StepContext): Promise<Json> {
  const { method, accepted } = request;
  const [url, headers, body] = [urlOf(request), headersOf(request, step), bodyOf(request)];
  const response = await fetch(url, {
    method,
    headers,
    body,
    redirect: 'manual',
    signal: step.signal,
  }).catch((error: unknown) => {
    throw new Error(`The ${method} request got no answer (${reasonOf(error)}).`);
  });
  const { status } = response;
  if (response.ok || accepted.includes(status)) {
    return {
      status,
      headers: Object.fromEntries(response.headers),
      body: await readBody(response),
    };
  }
  await response.body?.cancel();
  const message = `The ${method} request was answered with the status ${status}.`;
  throw status >= 500 || WORTH_RETRYING.includes(status)
    ? new Error(message)
    : new PermanentError(message);
}

function reasonOf(error: unknown): string {
  const cause = error instanceof Error ? error.cause : undefined;
  return cause instanceof Error && 'code' in cause ? String(cause.code) : 'no connection';
}

function textOf(value: Json, what: string): string {
  if (typeof value !== 'object') return String(value);
  throw new PermanentError(`${what} must be text, a number or a boolean.`);
}

function entriesOf(value: Json | undefined, what: string): [string, Json][] {
  if (value === undefined || value === null) return [];
  if (!isObject(value)) throw new PermanentError(`The ${what} of a request must be an object.`);
  return Object.entries(value).filter(([, each]) => each !== null);
}

const listOf = (value: Json): readonly Json[] => (isList(value) ? value : [value]);

function urlOf({ url: base, path = [], query }: HttpRequest): URL {
  const url = new URL(base);
  for (const segment of listOf(path)) {
    const text = textOf(segment, 'A segment of the path');
    // No encoding keeps these from meaning another path.
    if (['', '.', '..'].includes(text)) {
      throw new PermanentError(`A segment of the path cannot be "${text}".`);
    }
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${encodeURIComponent(text)}`;
  }
  for (const [name, value] of entriesOf(query, 'query')) {
    for (const each of listOf(value))
      url.searchParams.append(name, textOf(each, `The parameter ${name}`));
  }
  return url;
}

function headersOf(request: HttpRequest, { idempotencyKey }: StepContext): Headers {
  const headers = new Headers({ 'idempotency-key': idempotencyKey });
  if (request.json !== undefined) headers.set('content-type', 'application/json');
  for (const [name, value] of entriesOf(request.headers, 'headers')) {
    const text = textOf(value, `The header ${name}`);
    try {
      headers.set(name, text);
    } catch {
      throw new PermanentError(`The header ${name} holds a character that no header can.`);
    }
  }
  return headers;
}

function bodyOf({ json, body }: HttpRequest): string | undefined {
  if (json !== undefined) return JSON.stringify(json);
  return body === undefined || body === null ? undefined : textOf(body, 'The body');
}

async function readBody(response: Response): Promise<Json> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    if ((size += chunk.length) > MAX_RESPONSE_BYTES)
      throw new PermanentError('The response is over 5 MB.');
    chunks.push(chunk);
  }
  const text = new TextDecoder().decode(Buffer.concat(chunks));
  if (text === '') return null;
  if (!/[/+]json\b/i.test(response.headers.get('content-type') ?? '')) return text;
  try {
    return JSON.parse(text) as Json;
  } catch {
    // The request has had its effect, so a mislabelled answer is no reason to fail.
    return text;
  }
}
