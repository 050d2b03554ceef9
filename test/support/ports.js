import { once } from 'node:events';
import { createServer } from 'node:net';

/** Gives the port of a server that listens on TCP. */
export function portOf(server) {
  return server.address().port;
}

/** Gives a port of loopback on which nothing listens. */
export async function freePort() {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const port = portOf(server);
  await once(server.close(), 'close');
  return port;
}
