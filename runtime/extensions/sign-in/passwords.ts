import { availableParallelism } from 'node:os';
import { hashPassword, verifyPassword } from 'better-auth/crypto';
import { AshlarError } from '../api.js';

// scrypt runs on Node's four worker threads. This leaves a core for requests, and a thread for files and DNS.
const AT_ONCE = Math.min(3, Math.max(1, availableParallelism() - 1));
const MAX_WAITING = 200;

const waiting: (() => void)[] = [];
let running = 0;

export function hash(password: string): Promise<string> {
  return inTurn(() => hashPassword(password));
}

export function matches(password: string, stored: string): Promise<boolean> {
  return inTurn(() => verifyPassword({ hash: stored, password }));
}

async function inTurn<T>(work: () => Promise<T>): Promise<T> {
  if (waiting.length >= MAX_WAITING) {
    throw new AshlarError({
      code: 'unavailable',
      message: 'Too many passwords are waiting to be checked.',
    });
  }
  if (running < AT_ONCE) running++;
  else await new Promise<void>((resolve) => waiting.push(resolve));
  try {
    return await work();
  } finally {
    const next = waiting.shift();
    if (next) next();
    else running--;
  }
}
