import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AppRuntime } from '../app-runtime.js';
import type { Handler, Listening, ListenOptions, Mount } from './app.js';
import { checkOptions, TEXT, wholeNumber, type OptionTable } from './arguments.js';

interface Server {
  listen(address?: ListenOptions): Promise<string>;
  readonly handler: (request: IncomingMessage, response: ServerResponse, mount?: Mount) => void;
  close(): Promise<void>;
}

/** Creates the HTTP server. It is passed in because `app/` may not import `http/`. */
export type ServerFactory = () => Promise<Server>;

const LISTEN: OptionTable<ListenOptions> = { port: wholeNumber(0, 65_535), host: TEXT };

export async function listen(
  runtime: AppRuntime,
  createServer: ServerFactory,
  options?: ListenOptions,
): Promise<Listening> {
  checkOptions('listen', options, LISTEN);
  const server = await createServer();
  try {
    const url = await server.listen(options);
    const forget = runtime.onClose(() => server.close());
    const close = () => server.close().finally(forget);
    return { url, port: Number(new URL(url).port || 80), close };
  } catch (error) {
    await server.close();
    throw error;
  }
}

/**
 * Creates `app.handler`. The server is built on the first request, so that an app which serves none
 * never loads it.
 */
export function handlerFor(runtime: AppRuntime, createServer: ServerFactory): Handler {
  let creating: Promise<Server> | undefined;
  return (request, response, mount) => {
    (creating ??= createServer())
      .then((server) => server.handler(request, response, typeof mount === 'object' ? mount : {}))
      .catch((err: unknown) => {
        runtime.host.log.error({ err }, 'The server could not start.');
        response.writeHead(500).end();
      });
  };
}
