function refuse(): never {
  throw new TypeError('The model is frozen.');
}

// These descriptors disable the methods that change a Map or Set, whose contents `Object.freeze`
// does not reach.
const LOCKED = { value: refuse };
const MAP_LOCKS = { set: LOCKED, delete: LOCKED, clear: LOCKED };
const SET_LOCKS = { add: LOCKED, delete: LOCKED, clear: LOCKED };

/** Freezes plain data at every depth. Functions and instances of classes are left as they are. */
export function deepFreeze<T extends object>(root: T): T {
  const waiting: object[] = [root];
  const visit = (value: unknown) => {
    if (typeof value === 'object' && value !== null) waiting.push(value);
  };
  for (let value = waiting.pop(); value; value = waiting.pop()) {
    if (!Object.isExtensible(value)) continue;
    if (value instanceof Map || value instanceof Set) {
      Object.freeze(Object.defineProperties(value, value instanceof Map ? MAP_LOCKS : SET_LOCKS));
      value.forEach(visit);
    } else if (Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype) {
      Object.values(value).forEach(visit);
      Object.freeze(value);
    }
  }
  return root;
}
