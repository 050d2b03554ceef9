import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Caller } from '../actions/scope.js';
import type { ExtensionHooks } from '../app/extension-hooks.js';
import type { ServedApp } from '../app/served-app.js';
import type { HttpRequest } from '../extensions/hooks.js';
import type { Model } from '../model/model.js';
import { publicPath } from './api-path.js';
import { baseUrlOf } from './base-url.js';
import { clientAddress } from './client-address.js';
import { TokenAuthenticator } from './tokens/authenticator.js';

export const ANONYMOUS: Caller = { actor: null };

/** Finds the caller of a request: by the extensions' `authenticate`, or else by its bearer token. */
export class RequestAuthenticator {
  readonly tokens: TokenAuthenticator;
  /** Finds a caller who is taken as they are, before anything else is asked. */
  findTrusted: ((headers: IncomingHttpHeaders) => Caller | undefined) | undefined;

  constructor(app: ServedApp, secret: string | undefined) {
    this.tokens = new TokenAuthenticator(secret, app.model, app.host.log);
  }

  async callerOf(hooks: ExtensionHooks, request: HttpRequest): Promise<Caller> {
    const trusted = this.findTrusted?.(request.headers);
    if (trusted) return trusted;
    const { authorization } = request.headers;
    const { model } = hooks;
    const caller =
      (await hooks.authenticate(request)) ??
      (authorization === undefined
        ? ANONYMOUS
        : (this.tokens.cachedCaller(model, authorization) ??
          (await this.tokens.verify(model, authorization))));
    return hooks.resolveCaller(caller, request);
  }
}

/** Gives a request of Node or of the web standard in the form that hooks take. */
export function toHttpRequest(request: IncomingMessage | Request, model: Model): HttpRequest {
  if ('socket' in request) {
    const { method = 'GET', headers } = request;
    const address = clientAddress(request, model.app.trustedProxies);
    return { method, url: publicPath(request), headers, address, baseUrl: baseUrlOf(request) };
  }
  const { origin, pathname, search } = new URL(request.url);
  const headers: IncomingHttpHeaders = Object.fromEntries(request.headers);
  const { method } = request;
  return { method, url: pathname + search, headers, address: undefined, baseUrl: origin };
}
