import type { IncomingMessage } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Values } from '../../values/json.js';
import { formTargetOfCall } from '../calls/routes.js';
import { REQUEST_TIMEOUT_MS } from '../connections.js';
import type { Gateway } from '../gateway.js';
import { badRequest } from '../http-error.js';
import { formTargetOf } from '../jsonapi/routes/actions.js';
import { parseJson } from './parse-json.js';
import { tooLarge } from './read-body.js';

/** How long a form with files may take to arrive. */
const FORM_TIMEOUT_MS = 3_600_000;

const MULTIPART = /^multipart\/form-data\s*(;|$)/i;

/** Has an extension read `multipart/form-data` bodies, if the app has one that can. */
export class Forms {
  /** The longest that any request may take. Node has one limit for a server, and reads it only once. */
  readonly requestTimeout: number;
  readonly #inputs = new WeakMap<IncomingMessage, Values>();

  constructor(private readonly gateway: Gateway) {
    this.requestTimeout = this.#hooks ? FORM_TIMEOUT_MS : REQUEST_TIMEOUT_MS;
  }

  get #hooks() {
    return this.gateway.app.hooks.all.find((hooks) => 'readForm' in hooks);
  }

  /** Holds a body to the usual time limit, where the server's own is the long one of forms. */
  limitTime({ raw, headers }: FastifyRequest): NodeJS.Timeout | undefined {
    if (this.requestTimeout === REQUEST_TIMEOUT_MS) return undefined;
    if (!(Number(headers['content-length']) > 0) && !headers['transfer-encoding']) return undefined;
    const timer = setTimeout(
      () => raw.complete || raw.socket.destroy(),
      REQUEST_TIMEOUT_MS,
    ).unref();
    raw.once('close', () => clearTimeout(timer));
    return timer;
  }

  /** Reads the request's form. It returns undefined if the request has none that can be read. */
  read(
    request: FastifyRequest,
    reply: FastifyReply,
    timer: NodeJS.Timeout | undefined,
  ): Promise<void> | undefined {
    const contentType = request.headers['content-type'];
    if (contentType === undefined || !MULTIPART.test(contentType) || !this.#hooks) return undefined;
    clearTimeout(timer);
    // What is left of a refused body is discarded, but not for an hour.
    return this.#read(request, reply, contentType).finally(() => this.limitTime(request));
  }

  inputOf(request: IncomingMessage): Values | undefined {
    return this.#inputs.get(request);
  }

  async #read(request: FastifyRequest, reply: FastifyReply, contentType: string): Promise<void> {
    const caller = await this.gateway.callerOf(request);
    const { model } = this.gateway.app;
    const target = formTargetOf(model, request) ?? formTargetOfCall(model, request);
    if (target === undefined) return;
    const encoding = request.headers['content-encoding'] ?? 'identity';
    if (encoding !== 'identity')
      throw badRequest(`A body in the encoding "${encoding}" cannot be read.`, { status: 415 });
    const { limits } = model.app;
    const form = await this.#hooks?.readForm?.({
      ...target,
      caller,
      contentType,
      body: request.raw,
      parseJson: (text) => parseJson(text, limits),
      tooLarge: () => tooLarge(limits),
    });
    if (form === undefined) return;
    this.#inputs.set(request.raw, form.input);
    if (reply.raw.destroyed) form.release();
    else reply.raw.once('close', () => form.release());
  }
}
