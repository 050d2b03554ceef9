import type { CallerView } from '../../protocol.js';
import { sendOnce } from './idempotency.js';
import { keyHeader, request, throwOutage, type FetchOptions } from './request.js';
import { dryRunWithoutFiles, withChosenFiles } from './uploads.js';

/**
 * Says who the requests come from. An actor is JSON text. It and the system need the key of `ashlar dev`.
 * An anonymous caller sends no token, and so is the signed-in user if the browser has a session.
 */
export type ConsoleCaller =
  | { readonly kind: 'anonymous' }
  | { readonly kind: 'system' }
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
    private readonly tenant?: string,
  ) {}

  get<T>(path: readonly string[], query?: URLSearchParams): Promise<T> {
    return this.#send(this.#inApi(path), { query });
  }

  post<T>(path: readonly string[], options: FetchOptions = {}): Promise<T> {
    const { body, query, headers } = options;
    const send = (sent: FetchOptions['body'], added?: Record<string, string>) =>
      this.#send<T>(this.#inApi(path), {
        ...options,
        method: 'POST',
        body: sent,
        headers: { ...added, ...headers },
      });
    if (query?.has('dry_run')) return dryRunWithoutFiles(body, send);
    return sendOnce(JSON.stringify([path, body]), (added) => send(withChosenFiles(body), added));
  }

  /** Sends any request to the API, and leaves the reading of the response to its caller. */
  fetch(path: readonly string[], options: FetchOptions = {}): Promise<Response> {
    return this.#request(this.#inApi(path), options);
  }

  /** Asks the server who the caller is. It throws if the server refuses the credentials. */
  async identify(): Promise<CallerView> {
    return (await this.#send<{ meta: { caller: CallerView } }>(['console', 'caller'], {})).meta
      .caller;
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
    const headers = {
      ...options.headers,
      ...(token && { authorization: `Bearer ${token}` }),
      ...(this.caller.kind === 'system' && {
        ...keyHeader(this.key),
        authorization: 'Console system',
      }),
      ...(this.tenant && { 'ashlar-tenant': this.tenant }),
    };
    return request(path, { ...options, headers });
  }

  async #send<T>(path: readonly string[], options: FetchOptions): Promise<T> {
    const response = await this.#request(path, options);
    return (response.status === 204 ? {} : await response.json().catch(throwOutage)) as T;
  }
}
