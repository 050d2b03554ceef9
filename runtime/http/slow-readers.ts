import type { Server } from 'node:http';
import type { Socket } from 'node:net';
import { getHeapStatistics } from 'node:v8';

const LOOK_MS = 1000;

/**
 * Limits the memory held by responses that clients have not yet read. When those reach a quarter of
 * the heap, the clients that have been slow the longest are disconnected.
 */
export function limitSlowReaders(server: Server): void {
  // A response may be held twice: as text, and as the bytes that are being written.
  const mostBytes = getHeapStatistics().heap_size_limit / 4;
  const sockets = new Set<Socket>();
  let behind = new Set<Socket>();

  function look(): void {
    const slow = [...behind].filter(isBehind);
    let bytes = slow.reduce((sum, socket) => sum + socket.writableLength, 0);
    for (const socket of slow) {
      if (bytes <= mostBytes || socket === slow.at(-1)) break;
      bytes -= socket.writableLength;
      socket.destroy();
    }
    behind = new Set([...slow, ...sockets].filter(isBehind));
  }

  server.on('connection', (socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
  server.on('listening', () => {
    const timer = setInterval(look, LOOK_MS).unref();
    server.once('close', () => clearInterval(timer));
  });
}

function isBehind(socket: Socket): boolean {
  return !socket.destroyed && socket.writableLength > 0;
}
