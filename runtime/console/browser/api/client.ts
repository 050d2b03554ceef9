import { sendOnce } from './idempotency.js';
import { keyHeader, request, throwOutage, type FetchOptions } from './request.js';

/** Says who the requests come from. An actor is JSON text, and needs the key of `ashlar dev`. */
export type ConsoleCaller =
  | { readonly kind: 'anonymous' }
  | { readonly kind: 'token'; readonly token: string }
  | { readonly kind: 'actor'; readonly actor: string };

const TOKEN_RENEWAL_MS = 120_000;

/** Calls the HTTP API as one caller. `T` is the document that the route is known to return. */
export class ConsoleClient {
  #cachedToken: { readonly token: string; readonly until: number } | undefined;

  constructor(
    private readonly caller: ConsoleCaller,
    private readonly key: string | undefined,
    private readonly apiPath = '/api',
  ) {}

  get<T>(path: readonly string[], query?: URLSearchParams): Promise<T> {
    return this.#send(this.#inApi(path), { query });
  }

  post<T>(path: readonly string[], options: FetchOptions = {}): Promise<T> {
    const { body, query, headers } = options;
    const send = (added?: Record<string, string>) =>
      this.#send<T>(this.#inApi(path), {
        ...options,
        method: 'POST',
        headers: { ...added, ...headers },
      });
    return query?.has('dry_run') ? send() : sendOnce(JSON.stringify([path, body]), send);
  }

  /** Sends any request to the API, and leaves the reading of the response to its caller. */
  fetch(path: readonly string[], options: FetchOptions = {}): Promise<Response> {
    return this.#request(this.#inApi(path), options);
  }

  /** Calls one of the console's own routes, which need the key. */
  postToConsole<T>(path: readonly string[], body?: string): Promise<T> {
    return this.#send(['console', ...path], { method: 'POST', body, headers: keyHeader(this.key) });
  }

  /** Calls one of the console's own routes that write. They need no key. */
  writeToConsole<T>(path: readonly string[], body: string): Promise<T> {
    return sendOnce(JSON.stringify([path, body]), (headers) =>
      this.#send<T>(['console', ...path], { method: 'POST', body, headers }),
    );
  }

  async token(): Promise<string | undefined> {
    const { caller } = this;
    if (caller.kind !== 'actor') return caller.kind === 'token' ? caller.token : undefined;
    if (this.#cachedToken === undefined || this.#cachedToken.until < Date.now()) {
      const options = { method: 'POST', body: caller.actor, headers: keyHeader(this.key) } as const;
      const response = await request(['console', 'token'], options);
      const { meta } = (await response.json()) as { meta: { token: string } };
      this.#cachedToken = { token: meta.token, until: Date.now() + TOKEN_RENEWAL_MS };
    }
    return this.#cachedToken.token;
  }

  #inApi(path: readonly string[]): string[] {
    return [...this.apiPath.split('/').slice(1), ...path];
  }

  async #request(path: readonly string[], options: FetchOptions): Promise<Response> {
    const token = await this.token();
    const headers = { ...options.headers, ...(token && { authorization: `Bearer ${token}` }) };
    return request(path, { ...options, headers });
  }

  async #send<T>(path: readonly string[], options: FetchOptions): Promise<T> {
    const response = await this.#request(path, options);
    return (response.status === 204 ? {} : await response.json().catch(throwOutage)) as T;
  }
}
