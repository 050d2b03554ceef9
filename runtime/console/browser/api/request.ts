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
}

export interface FetchOptions {
  readonly method?: 'GET' | 'POST';
  readonly query?: URLSearchParams;
  /** The body as JSON text, so that no number is rounded on its way. */
  readonly body?: string;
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
  const { method, query, body, headers } = options;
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
    cache: 'no-store',
    headers: { ...(body !== undefined && { 'content-type': 'application/json' }), ...headers },
  }).catch(() => {
    throw new RequestError(0, [{ code: 'unavailable', detail: 'The server does not answer.' }]);
  });
  if (response.status < 400) return response;
  const { errors } = (await response.json().catch(() => ({}))) as { errors?: ApiProblem[] };
  const detail = `The server answered with the status ${response.status}.`;
  throw new RequestError(response.status, errors ?? [{ code: 'unavailable', detail }]);
}

export function toRequestError(thrown: unknown): RequestError {
  if (thrown instanceof RequestError) return thrown;
  return new RequestError(0, [{ code: 'internal', detail: String(thrown) }]);
}

export function keyHeader(key: string | undefined): Record<string, string> {
  return key === undefined ? {} : { 'ashlar-console-key': key };
}
