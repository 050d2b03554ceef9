import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ExtensionHooks } from '../app/extension-hooks.js';
import {
  toWebRequest,
  type BuiltInRoute,
  type DescribedError,
  type RouteCall,
  type RouteResponse,
} from '../extensions/hooks.js';
import { publicPath } from './api-path.js';
import { toHttpRequest } from './authenticate.js';
import type { BodyMemoryBudget } from './body/memory-budget.js';
import { parseJsonBody, readBodyBytes, streamBody } from './body/read-body.js';
import { EVENT_STREAM } from './event-stream.js';
import type { Gateway } from './gateway.js';
import type { JsonApiError } from './error-response.js';
import { JSON_API, unsupportedBody } from './media-types.js';
import { toolRoutes } from './mcp/route.js';
import { send, varyBy, type HttpResponse } from './response.js';
import { RouteTable, type RouteMatch } from './route-table.js';

const matchedRoutes = new WeakMap<FastifyRequest, BuiltInRoute>();

/** Returns the route of an extension that served the request, if one did. */
export function extensionRouteOf(request: FastifyRequest): BuiltInRoute | undefined {
  return matchedRoutes.get(request);
}

/** Serves the routes of extensions. They come before Fastify's, and read their own bodies. */
export class ExtensionRoutes {
  readonly #tables = new WeakMap<ExtensionHooks, RouteTable>();

  constructor(
    private readonly gateway: Gateway,
    private readonly memoryBudget: BodyMemoryBudget,
  ) {}

  /** Starts to serve the request, and returns false if no extension has a route for it. */
  serve(request: FastifyRequest, reply: FastifyReply): boolean {
    const { hooks } = this.gateway.app;
    let table = this.#tables.get(hooks);
    if (table === undefined) {
      const { operationalOnly } = this.gateway.options;
      const routes = [...hooks.routes, ...toolRoutes(this.gateway)].filter(
        ({ operational }) => operational || !operationalOnly,
      );
      this.#tables.set(hooks, (table = new RouteTable(hooks.model, routes)));
    }
    if (table.isEmpty) return false;
    const match = table.match(request.method, publicPath(request.raw));
    if (match === undefined) return false;
    matchedRoutes.set(request, match.route);
    this.#run(match, request, reply)
      .then((response) => this.#send(reply, response))
      .catch((thrown: unknown) => send(reply, this.gateway.handleError(thrown)));
    return true;
  }

  #send(reply: FastifyReply, { status, headers = {}, body }: RouteResponse): void {
    const { vary, ...others } = headers;
    if (vary !== undefined) varyBy(reply, String(vary));
    const head = { ...reply.getHeaders(), ...others } as OutgoingHttpHeaders;
    const { raw } = reply;
    if (!(body instanceof Readable)) {
      if (body !== undefined) head['content-length'] = Buffer.byteLength(body);
      raw.writeHead(status, head).end(body);
      return;
    }
    raw.writeHead(status, head);
    body.on('error', (err) => {
      // The status has been sent, so only a cut connection can tell the client of the failure.
      if (!raw.destroyed) this.gateway.app.host.log.error({ err }, 'A response was cut short.');
      raw.destroy();
    });
    if (reply.request.method === 'HEAD' || raw.destroyed) {
      body.destroy();
      raw.end();
      return;
    }
    body.pipe(raw.once('close', () => body.destroy()));
    if (!String(head['content-type']).startsWith(EVENT_STREAM)) return;
    raw.flushHeaders();
    const forget = this.gateway.onStop(() => {
      body.unpipe(raw);
      raw.end();
    });
    raw.once('close', forget);
  }

  async #run(
    { route, params }: RouteMatch,
    fastifyRequest: FastifyRequest,
    reply: FastifyReply,
  ): Promise<RouteResponse> {
    const { gateway, memoryBudget } = this;
    const { raw, method } = fastifyRequest;
    const isRead = method === 'GET' || method === 'HEAD';
    const identity = await gateway.callerOf(fastifyRequest, route);
    // A browser sends cookies with any link that it follows, so a link must not be able to write.
    const caller = isRead && identity.byCookie ? { ...identity, readOnly: true } : identity;
    const { limits } = gateway.app.model.app;
    const request = toHttpRequest(raw, gateway.app.model);
    const call: RouteCall = {
      request,
      params,
      caller,
      readBody: async () => readBodyBytes(raw, limits, memoryBudget),
      streamBody: () =>
        route.maxBodyBytes === undefined
          ? streamBody(raw, limits, memoryBudget)
          : streamBody(raw, { ...limits, body_bytes: route.maxBodyBytes }),
      parseJson: (body) => parseJsonBody(body, limits),
      unsupportedBody: (hint) => unsupportedBody(request.headers['content-type'], hint),
      describeError: (thrown) => describeError(gateway.handleError(thrown)),
      toWebRequest: () =>
        toWebRequest(request, {
          signal: disconnectSignal(reply.raw),
          ...(!isRead && hasBody(fastifyRequest) && { body: call.streamBody(), duplex: 'half' }),
        }),
    };
    // What the route leaves unread is discarded, so that the connection can serve another request.
    reply.raw.once('finish', () => raw.removeAllListeners('readable').resume());
    const response = await route.run(call);
    return 'bodyUsed' in response ? fromWebResponse(response) : response;
  }
}

function describeError({ status, headers, body = '' }: HttpResponse): DescribedError {
  const text = body.toString();
  const { errors } = JSON.parse(text) as { errors: JsonApiError[] };
  return {
    response: { status, headers: { ...headers, 'content-type': JSON_API }, body: text },
    errors: errors.map(({ code, detail, meta }) => ({
      code,
      message: detail,
      field: meta?.field ?? null,
    })),
  };
}

function hasBody({ headers }: FastifyRequest): boolean {
  return Number(headers['content-length']) > 0 || headers['transfer-encoding'] !== undefined;
}

function disconnectSignal(response: ServerResponse): AbortSignal {
  const controller = new AbortController();
  response.once('close', () => response.writableFinished || controller.abort());
  return controller.signal;
}

function fromWebResponse(response: Response): RouteResponse {
  const headers: OutgoingHttpHeaders = Object.fromEntries(response.headers);
  if ('set-cookie' in headers) headers['set-cookie'] = response.headers.getSetCookie();
  if (response.url !== '') {
    // This response came from `fetch`, which has decoded its body, over another connection.
    delete headers['content-encoding'];
    delete headers['content-length'];
    delete headers['transfer-encoding'];
    delete headers.connection;
  }
  const body = response.body === null ? undefined : Readable.fromWeb(response.body);
  return { status: response.status, headers, body };
}
