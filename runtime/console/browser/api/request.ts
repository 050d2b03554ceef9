import type { ExplanationView } from '../../protocol.js';

/** An error object of JSON:API. */
export interface ApiProblem {
  readonly code: string;
  readonly detail: string;
  readonly source?: { readonly pointer?: string; readonly parameter?: string };
  readonly meta?: {
    readonly field?: string;
    readonly hint?: string;
    readonly explanation?: ExplanationView;
  };
}

export class RequestError extends Error {
  /** `status` is 0 if no server answered. */
  constructor(
    readonly status: number,
    readonly problems: readonly ApiProblem[],
  ) {
    super(problems.map((problem) => problem.detail).join('\n'));
  }

  /** Whether the server could not be reached, so that the request may or may not have been done. */
  get isOutage(): boolean {
    return this.problems[0]?.code === 'unavailable';
  }
}

export interface FetchOptions {
  readonly method?: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  readonly query?: URLSearchParams;
  /** JSON is given as text, so that no number is rounded on its way. */
  readonly body?: string | FormData;
  readonly signal?: AbortSignal;
  readonly headers?: Readonly<Record<string, string>>;
}

// The server's root. This module is served at `console/assets/api/`, under whatever prefix the
// server has.
const SERVER = new URL('../../../', import.meta.url);

/** Sends a request, and throws a `RequestError` for a status of 400 or more. */
export async function request(
  path: readonly string[],
  options: FetchOptions = {},
): Promise<Response> {
  const { method, query, body, headers, signal } = options;
  if (path.some((segment) => segment === '.' || segment === '..')) {
    // A browser treats these segments as relative paths, however they are encoded.
    const detail = 'A browser cannot ask for a record whose id is "." or "..".';
    throw new RequestError(0, [{ code: 'bad_request', detail }]);
  }
  const url = new URL(path.map(encodeURIComponent).join('/'), SERVER);
  url.search = query?.toString() ?? '';
  const response = await fetch(url, {
    method,
    body,
    signal,
    cache: 'no-store',
    headers: {
      ...(typeof body === 'string' && { 'content-type': 'application/json' }),
      ...headers,
    },
  }).catch(throwOutage);
  if (response.status < 400) return response;
  const {
    errors,
    code = 'invalid',
    message,
  } = (await response.json().catch(() => ({}))) as {
    errors?: ApiProblem[];
    code?: string;
    message?: string;
  };
  // The routes of sign-in answer in Better Auth's format.
  if (message !== undefined)
    throw new RequestError(response.status, [{ code: code.toLowerCase(), detail: message }]);
  const detail = `The server answered with the status ${response.status}.`;
  throw new RequestError(response.status, errors ?? [{ code: 'unavailable', detail }]);
}

export function throwOutage(): never {
  throw new RequestError(0, [{ code: 'unavailable', detail: 'The server does not answer.' }]);
}

export function toRequestError(thrown: unknown): RequestError {
  if (thrown instanceof RequestError) return thrown;
  return new RequestError(0, [{ code: 'internal', detail: String(thrown) }]);
}

export function keyHeader(key: string | undefined): Record<string, string> {
  return key === undefined ? {} : { 'ashlar-console-key': key };
}
