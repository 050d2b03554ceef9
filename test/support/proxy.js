import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onCleanup } from './cleanup.js';
import { portOf } from './ports.js';

const DEFAULT_PORTS = { 'postgres:': 5432, 'postgresql:': 5432, 'mysql:': 3306, 'redis:': 6379 };

/**
 * Stands between a test and the server at that URL, on loopback, so that the test can have an outage
 * that nobody else notices. Use `proxy.url` in place of the server's.
 */
export async function startProxy(serverUrl) {
  const target = new URL(serverUrl);
  const sockets = new Set();
  let mode = 'open';
  let watcher;

  function relay(from, to, watched) {
    sockets.add(from);
    from.on('data', (chunk) => {
      if (watched) watcher?.(chunk);
      to.write(chunk);
    });
    from.on('error', () => {});
    from.on('close', () => {
      sockets.delete(from);
      to.destroySoon();
    });
    if (mode === 'stalled') from.pause();
  }

  const server = createServer({ noDelay: true }, (client) => {
    if (mode === 'down') return client.on('error', () => {}).resetAndDestroy();
    const port = Number(target.port || DEFAULT_PORTS[target.protocol]);
    const upstream = connect({ host: target.hostname, port, noDelay: true });
    relay(client, upstream, true);
    relay(upstream, client, false);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const proxy = {
    url: Object.assign(new URL(serverUrl), { host: `127.0.0.1:${portOf(server)}` }).href,
    /** Cuts the open connections. New ones work. */
    drop() {
      for (const socket of sockets) socket.destroy();
    },
    /** Cuts the open connections, and refuses new ones. */
    goDown() {
      mode = 'down';
      proxy.drop();
    },
    /** Passes nothing on, in either direction, and closes nothing. */
    stall() {
      mode = 'stalled';
      for (const socket of sockets) socket.pause();
    },
    restore() {
      mode = 'open';
      for (const socket of sockets) socket.resume();
    },
    /** Shows the listener each chunk that a client sends, just before it is passed on. */
    watch(listener) {
      watcher = listener;
    },
  };
  onCleanup(() => {
    proxy.drop();
    return new Promise((resolve) => server.close(resolve));
  });
  return proxy;
}
