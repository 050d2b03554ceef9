export type Eventually<T> = T | PromiseLike<T>;
export type Mapper<T, U> = (element: T) => Eventually<U>;
export type Predicate<T> = (element: T) => unknown;
export type Comparator<T> = (a: T, b: T) => number;

export type IterStep<T> =
  { readonly done?: false; readonly value: T } | { readonly done: true; readonly value?: unknown };

/** The least that an `Iter` needs. A source may also bring its own version of any `Iter` method. */
export interface IterSource<T> {
  next(): Eventually<IterStep<T>>;
  close?(): unknown;
  return?(): unknown;
}

export type IterInput<T> = Iterable<T> | AsyncIterable<T> | IterSource<T>;

export function isIterInput(value: unknown): value is IterInput<unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return hasMethod(value, 'next') || Symbol.asyncIterator in value || Symbol.iterator in value;
}

export function toSource<T>(input: IterInput<T>): IterSource<T> {
  if (typeof input === 'string') return (input as Iterable<T>)[Symbol.iterator]();
  if (!isIterInput(input)) {
    throw new TypeError('An Iter needs an iterable, an async iterable or an object with next().');
  }
  if (hasMethod(input, 'next')) return input;
  if (Symbol.asyncIterator in input) return fromAsyncIterable(input);
  return (input as Iterable<T>)[Symbol.iterator]();
}

/** A stream's iterator releases the stream only once it has started, so the stream is told too. */
function fromAsyncIterable<T>(input: AsyncIterable<T>): IterSource<T> {
  const iterator = input[Symbol.asyncIterator]();
  return {
    next: () => iterator.next(),
    async close() {
      if (hasMethod(input, 'destroy')) input.destroy();
      await iterator.return?.();
    },
  };
}

type Method = (...args: unknown[]) => unknown;

function hasMethod<Name extends string>(value: object, name: Name): value is Record<Name, Method> {
  return typeof Reflect.get(value, name) === 'function';
}

const prototypeOf = (value: unknown): object => Object.getPrototypeOf(value) as object;

// Newer engines give every iterator a `map`, a `drop` and so on, which mean something else.
const ENGINE_PROTOTYPES = [
  prototypeOf(prototypeOf([][Symbol.iterator]())),
  prototypeOf(prototypeOf(async function* () {}.prototype)),
];

export function ownVersion(source: object, name: string): Method | undefined {
  if (!hasMethod(source, name)) return undefined;
  const method = source[name];
  if (ENGINE_PROTOTYPES.some((engine) => Reflect.get(engine, name) === method)) return undefined;
  return method?.bind(source);
}

export function checkCount(method: string, count: number, least = 0): void {
  if (Number.isInteger(count) && count >= least) return;
  const bound = least === -Infinity ? '' : ` of at least ${least}`;
  throw new RangeError(`${method} takes a whole number${bound}, not ${String(count)}.`);
}
