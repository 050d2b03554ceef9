import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { LiveResults } from '../actions/repeatable-read.js';
import type { Caller, Scope } from '../actions/scope.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Gateway } from './gateway.js';
import { prefers } from './media-types.js';

export const EVENT_STREAM = 'text/event-stream';

/** A comment is sent this often, so that proxies keep an idle stream open and a dead client is noticed. */
const HEARTBEAT_MS = 25_000;

const HEADERS = {
  'content-type': `${EVENT_STREAM}; charset=utf-8`,
  'cache-control': 'no-store, no-transform',
  // nginx would otherwise hold events back until its buffer is full.
  'x-accel-buffering': 'no',
};

/** Runs work in a scope, as the caller of a request. */
export type ScopeRunner = <T>(work: (scope: Scope) => Promise<T>) => Promise<T>;

/** How one interface answers a request that stays open. */
export interface StreamedRequest {
  /** The name of the event that carries each document. */
  readonly event: string;
  /** Produces the document as a plain request would get it now. */
  read(withScope: ScopeRunner): Promise<string>;
  /** Returns the last events, for an error that ends the stream. */
  lastEvents(thrown: unknown): string;
}

export function wantsEventStream({ headers: { accept } }: FastifyRequest): boolean {
  return prefers(accept, EVENT_STREAM);
}

/** Formats a server-sent event. Its data is JSON, and so has no line break. */
export function formatEvent(event: string, data = ''): string {
  return `event: ${event}\ndata: ${data}\n\n`;
}

/** Answers with a live query. It throws if the first read fails, so that its error has a usual status. */
export async function serveEventStream(
  gateway: Gateway,
  reply: FastifyReply,
  streamed: StreamedRequest,
): Promise<void> {
  const results = await openLiveQuery(gateway, reply.request, streamed);
  const first = await results.next();
  const { raw } = reply.hijack();
  raw.writeHead(200, { ...reply.getHeaders(), ...HEADERS } as OutgoingHttpHeaders);
  if (!first.done) raw.write(formatEvent(streamed.event, first.value));
  void sendUntilEnd(gateway, raw, results, streamed);
}

async function openLiveQuery(
  gateway: Gateway,
  request: FastifyRequest,
  streamed: StreamedRequest,
): Promise<LiveResults<string>> {
  const opener = await gateway.admit(request);
  // Only the first read has the client's address, and so only that counts for rate limits.
  let { address } = opener;
  async function identify(): Promise<Caller> {
    const caller = await gateway.identifyAgain(request);
    if (caller.actor !== null || opener.actor === null) return caller;
    throw new AshlarError({ code: 'unauthenticated', message: 'The session has ended.' });
  }
  return gateway.app.host.watch({
    caller: opener,
    identify,
    textOf: (document: string) => document,
    async read(observe) {
      const caller = { ...(await identify()), address };
      address = undefined;
      return streamed.read((work) =>
        gateway.app.withScope(gateway.fromNetwork(caller, request), (scope) =>
          work(observe(scope)),
        ),
      );
    },
  });
}

async function sendUntilEnd(
  gateway: Gateway,
  response: ServerResponse,
  results: LiveResults<string>,
  streamed: StreamedRequest,
): Promise<void> {
  let resume: (() => void) | undefined;
  let isEnding = false;
  const end = () => {
    isEnding = true;
    void results.return();
    resume?.();
  };
  response.on('drain', () => resume?.()).once('close', end);
  const forget = gateway.onStop(end);
  if (response.destroyed) end();
  const heartbeat = setInterval(
    () => response.writableNeedDrain || response.write(':\n\n'),
    HEARTBEAT_MS,
  );

  // This is a function of its own, so that an idle stream does not keep its last document in memory.
  async function sendNext(): Promise<boolean> {
    if (response.writableNeedDrain && !isEnding)
      await new Promise<void>((resolve) => (resume = resolve));
    const { done, value } = await results.next();
    if (!done) response.write(formatEvent(streamed.event, value));
    return !done;
  }
  try {
    while (await sendNext());
  } catch (thrown) {
    response.write(streamed.lastEvents(thrown));
  }
  clearInterval(heartbeat);
  forget();
  // A client that has stopped reading would keep the connection, and a stopping server, waiting.
  if (isEnding && response.writableNeedDrain) response.destroy();
  else response.end();
}
