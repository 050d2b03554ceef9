import { LRUCache } from 'lru-cache';

export const MAX_PREPARED = 256;
// The most text that one connection keeps prepared. A statement's memory grows with its text, and a
// bulk insert's is long.
const MAX_PREPARED_CHARACTERS = 1_000_000;

/**
 * Makes one connection's cache of prepared statements, keyed by text. `close` is called for each
 * that is evicted.
 */
export function createStatementCache<T extends object | string>(
  close?: (statement: T) => void,
): LRUCache<string, T> {
  return new LRUCache<string, T>({
    max: MAX_PREPARED,
    maxSize: MAX_PREPARED_CHARACTERS,
    sizeCalculation: (_, text) => Math.min(text.length + 1, MAX_PREPARED_CHARACTERS / 2),
    dispose: close,
  });
}
