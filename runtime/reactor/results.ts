import { Iter, type IterInput } from '../iter/index.js';
import type { StepContext, StepExecution } from '../model/step.js';
import type { Json } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';
import { PermanentError } from './directives.js';
import { Feed } from './feed.js';

type OnLeave = StepExecution['onLeave'];

const MAX_DEPTH = 256;

/**
 * Copies a value for users' code, so that what the code changes reaches no other step. Feeds become
 * `Iter`s.
 */
export function copyForCode(value: unknown, onLeave: OnLeave, depth = 0): unknown {
  if (value instanceof Feed) return value.iterate(onLeave);
  if (depth > MAX_DEPTH) return value;
  if (Array.isArray(value)) return value.map((item) => copyForCode(item, onLeave, depth + 1));
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, copyForCode(item, onLeave, depth + 1)]),
  );
}

export function isIterator(value: unknown): value is IterInput<unknown> {
  if (typeof value !== 'object' || value === null) return false;
  return Symbol.asyncIterator in value || ('next' in value && typeof value.next === 'function');
}

/**
 * Wraps an iterator from code in a feed. The first reader gets that iterator; for any other, the
 * code is called again.
 */
export function reopeningFeed(
  returned: IterInput<unknown> | undefined,
  again: () => Promise<unknown>,
  onLeave: OnLeave,
): Feed {
  let unread = returned && Iter.from(returned);
  const forget =
    unread &&
    onLeave(async () => {
      const left = unread;
      unread = undefined;
      await left?.close();
    });
  return Feed.counted(async (skip) => {
    const input = unread ?? (await again());
    unread = undefined;
    forget?.();
    if (!isIterator(input)) {
      throw new PermanentError('The step gave an iterator before, and now gives something else.');
    }
    return skip === 0 ? Iter.from(input) : Iter.from(input).drop(skip);
  });
}

/** How deep inside a result's objects an iterator may stand. */
const MAX_ITERATOR_DEPTH = 4;

/** The keys that lead from a result to an iterator inside it. */
export type IteratorPath = readonly string[];

/** Finds the iterators and feeds among the members of an object, at any depth of objects. */
export function iteratorPathsIn(value: unknown, depth = 0): IteratorPath[] {
  if (value instanceof Feed || isIterator(value)) return [[]];
  if (depth >= MAX_ITERATOR_DEPTH || !isPlainObject(value)) return [];
  const paths: IteratorPath[] = [];
  for (const [key, member] of Object.entries(value)) {
    if (typeof member !== 'object') continue;
    for (const path of iteratorPathsIn(member, depth + 1)) paths.push([key, ...path]);
  }
  return paths;
}

export function memberAt(value: unknown, path: IteratorPath): unknown {
  return path.reduce((holder, key) => (isPlainObject(holder) ? holder[key] : undefined), value);
}

/** Copies a value with other members at those paths. */
export function replacingAt(
  value: unknown,
  paths: readonly IteratorPath[],
  make: (path: IteratorPath) => unknown,
): unknown {
  const replace = (holder: unknown, [key, ...rest]: IteratorPath, member: unknown): unknown =>
    key === undefined || !isPlainObject(holder)
      ? member
      : { ...holder, [key]: replace(holder[key], rest, member) };
  return paths.reduce((copy, path) => replace(copy, path, make(path)), value);
}

/** Copies a value into exactly what the journal would give back, and throws if it is not JSON. */
export function toStorable(value: unknown, place = 'The result', depth = 0): Json {
  if (value === undefined || value === null) return null;
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0;
  if (depth > MAX_DEPTH) throw notJson('The result', 'is nested too deeply, or contains itself');
  const inner = (item: unknown, key: string | number) =>
    typeof item === 'string'
      ? item
      : toStorable(item, depth === 0 ? `The result's ${key}` : `${place}.${key}`, depth + 1);
  if (Array.isArray(value)) return Array.from(value, inner);
  if (!isPlainObject(value)) throw notJson(place, `is ${describe(value)}`);
  const given = Object.entries(value).filter(([, item]) => item !== undefined);
  return Object.fromEntries(given.map(([key, item]) => [key, inner(item, key)]));
}

function describe(value: unknown): string {
  if (value instanceof Feed || isIterator(value)) return 'an iterator';
  if (typeof value === 'number') return String(value);
  return `a ${typeof value === 'object' ? value?.constructor?.name : typeof value}`;
}

function notJson(place: string, problem: string): PermanentError {
  return new PermanentError(`${place} ${problem}, and a durable run keeps only JSON.`);
}

/** Copies a context into a plain object, so that users' code may spread or destructure it. */
export function toUserContext(source: StepContext, options: Json): StepContext {
  const { actor, runId, step, attempt, error, progress } = source;
  return {
    actor,
    options,
    runId,
    step,
    attempt,
    error,
    progress,
    get session() {
      return source.session;
    },
    get system() {
      return source.system;
    },
    get knex() {
      return source.knex;
    },
    get runs() {
      return source.runs;
    },
    get tenant() {
      return source.tenant;
    },
    get log() {
      return source.log;
    },
    get idempotencyKey() {
      return source.idempotencyKey;
    },
    get signal() {
      return source.signal;
    },
  };
}
