import { setTimeout as sleep } from 'node:timers/promises';
import { isList, isObject, type Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import type { StepAttempt } from '../execute/step-attempt.js';
import { ServiceRefusal } from '../failure.js';
import { HIDDEN } from '../secrets.js';
import { toHeaders } from '../trace.js';
import { readRefusal, readResponseBody, retryTimeOf } from './http-response.js';

const CONFLICT = 409;
/** With these statuses a server says that it has not begun the work, and may do it later. */
const NOT_STARTED_STATUSES = [408, 429];
/** With these codes no connection was made. */
const NEVER_SENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT'];

/** The memo that holds the number of the last attempt that may have reached the server. */
const SENT = 'sent';
const CONFLICT_WAIT_MS = 60_000;
const CONFLICT_PAUSE_MS = 1000;
const SHORTEST_CREDENTIAL = 8;

export interface OutgoingRequest {
  readonly url: string;
  readonly method: string;
  readonly accepted: readonly number[];
  readonly path?: Json;
  readonly query?: Json;
  readonly headers?: Json;
  readonly json?: Json;
  readonly body?: Json;
}

/** What is sent to a URL. */
export interface RequestParts {
  readonly method: string;
  readonly headers: Headers;
  readonly body: string | undefined;
  readonly signal: AbortSignal;
}

function fetchWithoutRedirects(url: URL, parts: RequestParts): Promise<Response> {
  return fetch(url, { ...parts, redirect: 'manual' });
}

class NoAnswer extends Error {
  constructor(
    method: string,
    readonly reason: string,
  ) {
    super(`The ${method} request got no answer (${reason}).`);
  }
}

/**
 * Makes one attempt at a request. No message quotes the URL or a header, as either may hold a secret
 * from `env()`.
 *
 * A server that honours `Idempotency-Key` answers 409 while it works on an earlier request with that
 * key. To fail then would undo the run while that request takes effect. So the journal records each
 * request before it leaves, and 409 is final only if no earlier one may have arrived.
 */
export async function sendRequest(
  request: OutgoingRequest,
  step: StepAttempt,
  transport = fetchWithoutRedirects,
): Promise<Json> {
  const { method, accepted } = request;
  const [url, headers, body] = [urlOf(request), headersOf(request, step), bodyOf(request)];
  const send = () =>
    transport(url, { method, headers, body, signal: step.signal }).catch((error: unknown) => {
      throw error instanceof PermanentError ? error : new NoAnswer(method, reasonOf(error));
    });

  const earlier = step.recall(SENT);
  // With no memo, a later attempt follows one by an earlier version, which recorded none.
  const inDoubt = earlier === undefined ? step.attempt > 1 : earlier !== null;
  await step.store(SENT, step.attempt);
  let response = await send().catch(async (error: NoAnswer) => {
    if (!inDoubt && NEVER_SENT.includes(error.reason)) await step.store(SENT, null);
    throw error;
  });
  if (earlier === step.attempt && !accepted.includes(CONFLICT))
    response = await retryWhileConflict(response, send, step.signal);

  const { status } = response;
  if (response.ok || accepted.includes(status)) {
    const content = await readResponseBody(response);
    return { status, headers: Object.fromEntries(response.headers), body: content };
  }
  const detail = hideCredentials(await readRefusal(response), request, url);
  if (!inDoubt && status < 500) await step.store(SENT, null);
  const mayPass =
    status >= 500 || NOT_STARTED_STATUSES.includes(status) || (status === CONFLICT && inDoubt);
  const message = `The ${method} request was answered with the status ${status}.`;
  const code = mayPass ? 'internal' : 'step_failed';
  throw new ServiceRefusal(code, message, detail, mayPass ? retryTimeOf(response) : undefined);
}

/**
 * Asks again while the answer is 409, for up to a minute. This is for an attempt that is repeated
 * after a crash: the crash is no failure of the step, which may have no retries to spend on it.
 */
async function retryWhileConflict(
  first: Response,
  send: () => Promise<Response>,
  signal: AbortSignal,
): Promise<Response> {
  const end = Date.now() + CONFLICT_WAIT_MS;
  let response = first;
  while (response.status === CONFLICT) {
    const next = retryTimeOf(response) ?? Date.now() + CONFLICT_PAUSE_MS;
    if (next > end) break;
    await response.body?.cancel();
    await sleep(Math.max(0, next - Date.now()), undefined, { signal });
    response = await send();
  }
  return response;
}

/** Hides what a server quotes of the request's URL and headers, such as a key that it rejects. */
function hideCredentials(text: string, { url: base, headers }: OutgoingRequest, url: URL): string {
  const sent = [
    ...new URL(base).pathname.split('/'),
    ...url.searchParams.values(),
    ...entriesOf(headers, 'headers').flatMap(([name, value]) => textOf(value, name).split(' ')),
  ];
  return sent
    .filter((word) => word.length >= SHORTEST_CREDENTIAL)
    .flatMap((word) => [word, new URLSearchParams({ '': word }).toString().slice(1)])
    .reduce((safe, word) => safe.replaceAll(word, HIDDEN), text);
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

function urlOf({ url: base, path = [], query }: OutgoingRequest): URL {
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

function headersOf(request: OutgoingRequest, { idempotencyKey, frame }: StepAttempt): Headers {
  const trace = toHeaders(frame.span.spanContext());
  const headers = new Headers({ 'idempotency-key': idempotencyKey, ...trace });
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

function bodyOf({ json, body }: OutgoingRequest): string | undefined {
  if (json !== undefined) return JSON.stringify(json);
  return body === undefined || body === null ? undefined : textOf(body, 'The body');
}
