function refuse(): never {
  throw new TypeError('The model is frozen.');
}

// Object.freeze does not reach the contents of a Map or Set.
const LOCKED = { value: refuse };
const MAP_LOCKS = { set: LOCKED, delete: LOCKED, clear: LOCKED };
const SET_LOCKS = { add: LOCKED, delete: LOCKED, clear: LOCKED };

/** Freezes plain data at every depth. Functions and instances of classes are left as they are. */
export function deepFreeze<T>(root: T): T {
  const waiting: unknown[] = [root];
  const seen = new Set<unknown>();
  while (waiting.length > 0) {
    const value = waiting.pop();
    if (typeof value !== 'object' || value === null || seen.has(value)) continue;
    seen.add(value);
    for (const inner of lock(value)) if (typeof inner === 'object') waiting.push(inner);
  }
  return root;
}

/** Gives what the value holds. */
function lock(value: object): Iterable<unknown> {
  if (value instanceof Map || value instanceof Set) {
    const locks = value instanceof Map ? MAP_LOCKS : SET_LOCKS;
    if (!Object.isFrozen(value)) Object.freeze(Object.defineProperties(value, locks));
    return value.values();
  }
  const isPlain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return isPlain ? Object.values<unknown>(Object.freeze(value) as Record<string, unknown>) : [];
}
