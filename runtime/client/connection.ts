import { AshlarError, type ErrorCode, type ErrorDetail } from '../errors/ashlar-error.js';

export interface ClientOptions {
  /** Where the app is served. In a browser the default is the page's own origin. */
  readonly url?: string;
  /** The app's `http.api`, if it is not `/api`. */
  readonly api?: string;
  /** A bearer token. A function is called before each request, so it can renew one. */
  readonly token?: string | (() => string | undefined | Promise<string | undefined>);
  readonly apiKey?: string;
  readonly tenant?: string | number;
  /** `include` sends the cookie of a sign-in to an app on another origin. */
  readonly credentials?: 'include' | 'omit' | 'same-origin';
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface ApiRequest {
  /** The path under `/api/-/`. */
  readonly path: string;
  /** Without a body, the request is a GET. */
  readonly body?: string | FormData;
  readonly headers?: Readonly<Record<string, string>>;
  readonly query?: Readonly<Record<string, string>>;
  /** Set for a request that could take effect twice, and so is never repeated. */
  readonly once?: boolean;
}

/** The JSON:API document of a response. */
export interface Answer<Meta = object> {
  readonly meta?: Meta;
  readonly errors?: readonly {
    readonly code: ErrorCode;
    readonly detail: string;
    readonly source?: { readonly pointer?: string; readonly parameter?: string };
    readonly meta?: { readonly field?: string; readonly hint?: string };
  }[];
}

const ATTEMPTS = 4;
/** A server that is silent for this long counts as lost. Runs answer, and streams beat, sooner. */
export const SILENCE_MS = 60_000;

/** Sends requests to one app, as one caller. */
export class Connection {
  readonly #options: ClientOptions;

  constructor(options: ClientOptions) {
    this.#options = options;
  }

  /** Returns the `meta` of the answer. It repeats a request that was lost, or that found the app unavailable. */
  async ask<Meta>(request: ApiRequest): Promise<Meta> {
    for (let attempt = 1; ; attempt++) {
      try {
        // A file may take any time to send.
        const signal =
          request.body instanceof FormData ? undefined : AbortSignal.timeout(SILENCE_MS);
        return await metaOf<Meta>(await this.send(request, signal, attempt > 1));
      } catch (error) {
        if (request.once || attempt === ATTEMPTS || !isUnavailable(error)) throw error;
        await pause(attempt);
      }
    }
  }

  async send(request: ApiRequest, signal?: AbortSignal, isRepeat = false): Promise<Response> {
    const {
      url = '',
      api = '/api',
      token,
      apiKey,
      tenant,
      credentials,
      fetch: send = fetch,
    } = this.#options;
    const { path, body, query } = request;
    const bearer = typeof token === 'function' ? await token() : token;
    const headers = new Headers(request.headers);
    if (bearer) headers.set('authorization', `Bearer ${bearer}`);
    if (apiKey) headers.set('x-api-key', apiKey);
    if (tenant !== undefined) headers.set('ashlar-tenant', String(tenant));
    if (typeof body === 'string') headers.set('content-type', 'application/json');
    const isMarked = isRepeat && path.startsWith('call/');
    const search = new URLSearchParams({
      ...query,
      ...(isMarked && { repeat: 'true' }),
    }).toString();
    const address = `${url.replace(/\/+$/, '')}${api}/-/${path}${search && `?${search}`}`;
    const method = body === undefined ? 'GET' : 'POST';
    return send(address, { method, headers, body, credentials, signal }).catch(throwLost);
  }
}

/** Returns the `meta` of a response, or throws its errors. A run that failed has both, and is a result. */
export async function metaOf<Meta>(response: Response): Promise<Meta> {
  const text = await response.text().catch(throwLost);
  const { meta, errors } = parseAnswer<Meta & object>(text);
  if (meta && (response.ok || 'run' in meta)) return meta;
  if (Array.isArray(errors)) throw errorOf({ errors }, response.headers.get('retry-after'));
  throw new AshlarError({
    code: response.status >= 500 ? 'unavailable' : 'bad_request',
    message: `The answer, with the status ${response.status}, is not one of Ashlar's.`,
    hint: 'check the options url and api, and any proxy in between',
  });
}

function parseAnswer<Meta>(text: string): Answer<Meta> {
  try {
    return (JSON.parse(text) as Answer<Meta> | null) ?? {};
  } catch {
    return {};
  }
}

/** Rebuilds the error that the server's own code met. */
export function errorOf({ errors = [] }: Answer, retryAfter?: string | null): AshlarError {
  return new AshlarError(
    errors.map(({ code, detail, source, meta }) => {
      const members = {
        code,
        message: detail,
        field: meta?.field,
        path: source?.pointer?.slice(1).replaceAll('~1', '/').replaceAll('~0', '~'),
        parameter: source?.parameter,
        hint: meta?.hint,
        retryAfter: code === 'rate_limited' && retryAfter ? Number(retryAfter) : undefined,
      };
      const given = Object.entries(members).filter(([, value]) => value !== undefined);
      return Object.fromEntries(given) as unknown as ErrorDetail;
    }),
  );
}

export function throwLost(cause?: unknown): never {
  throw new AshlarError(
    { code: 'unavailable', message: 'The app could not be reached, or its answer was lost.' },
    { cause },
  );
}

export function isUnavailable(error: unknown): boolean {
  return error instanceof AshlarError && error.code === 'unavailable';
}

/** Waits longer after each failure, and by a random share, so that clients do not all return at once. */
export function pause(failures: number, signal?: AbortSignal): Promise<void> {
  const ms = Math.min(250 * 2 ** failures, 15_000) * (0.5 + Math.random() / 2);
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal?.addEventListener('abort', end);
  });
}

/** Makes an idempotency key. `crypto.randomUUID` is missing on pages that are not served over HTTPS. */
export function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

/** Encodes JSON, without the silent changes that `JSON.stringify` makes to what JSON cannot hold. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (name, each: unknown) => {
    if (each instanceof Blob) {
      const message = `"${name}" is a file, which only an attribute of the written record itself can take.`;
      throw new AshlarError({ code: 'bad_request', message, field: name });
    }
    const isLossy =
      typeof each === 'bigint' || (typeof each === 'number' && !Number.isFinite(each));
    return isLossy ? String(each) : each;
  });
}
