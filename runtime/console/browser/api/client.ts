import { keyHeader, request, type Sending } from './request.js';

/** Says who the requests come from. An actor is JSON text, and needs the key of `ashlar dev`. */
export type Caller =
  | { readonly kind: 'anonymous' }
  | { readonly kind: 'token'; readonly token: string }
  | { readonly kind: 'actor'; readonly actor: string };

const TOKEN_RENEWAL_MS = 120_000;

/** Calls the HTTP API as one caller. `T` is the document that the route is known to return. */
export class Client {
  #minted: { readonly token: string; readonly until: number } | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly key: string | undefined,
  ) {}

  get<T>(path: readonly string[], query?: URLSearchParams): Promise<T> {
    return this.#send(['api', ...path], { query });
  }

  post<T>(path: readonly string[], sending?: Sending): Promise<T> {
    return this.#send(['api', ...path], { ...sending, method: 'POST' });
  }

  /** Calls one of the console's own routes, which need the key. */
  askConsole<T>(path: readonly string[], body?: string): Promise<T> {
    return this.#send(['console', ...path], { method: 'POST', body, headers: keyHeader(this.key) });
  }

  async token(): Promise<string | undefined> {
    const { caller } = this;
    if (caller.kind !== 'actor') return caller.kind === 'token' ? caller.token : undefined;
    if (this.#minted === undefined || this.#minted.until < Date.now()) {
      const sending = { method: 'POST', body: caller.actor, headers: keyHeader(this.key) } as const;
      const response = await request(['console', 'token'], sending);
      const { meta } = (await response.json()) as { meta: { token: string } };
      this.#minted = { token: meta.token, until: Date.now() + TOKEN_RENEWAL_MS };
    }
    return this.#minted.token;
  }

  async #send<T>(path: readonly string[], sending: Sending): Promise<T> {
    const token = await this.token();
    const headers = { ...sending.headers, ...(token && { authorization: `Bearer ${token}` }) };
    const response = await request(path, { ...sending, headers });
    return (response.status === 204 ? {} : await response.json()) as T;
  }
}
