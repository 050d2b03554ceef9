import { LRUCache } from 'lru-cache';
import type { Bindings } from '../expression/bindings.js';
import type { PlanProbe } from '../expression/sql/sql-dialect.js';

export type { PlanProbe };

const MAX_ENTRIES = 2000;
const MAX_KEY_CHARACTERS = 1_000_000;
const MAX_VARIANTS = 32;

/** A plan, with the questions that were asked while it was built and the answers that it assumes. */
interface PlanVariant {
  readonly questions: readonly ((bindings: Bindings) => unknown)[];
  readonly answers: readonly unknown[];
  readonly plan: unknown;
}

/**
 * Caches what is built from a query, under a key that is derived from that query. A builder sees
 * nothing else of the request but by asking ("is this an admin?"), and its plan serves only callers
 * who give the same answers. So no key can forget what a plan depends on.
 */
export class PlanCache {
  readonly counts = { hits: 0, misses: 0 };
  readonly #variants = new LRUCache<string, readonly PlanVariant[]>({
    max: MAX_ENTRIES,
    maxSize: MAX_KEY_CHARACTERS,
    sizeCalculation: (variants, key) => (key.length + 1) * variants.length,
  });

  get size(): number {
    return this.#variants.size;
  }

  /** Returns the plan that `build` makes of the query. `build` is part of the key, so it must not be a closure. */
  get<Query, Plan>(
    build: (query: Query, ask: PlanProbe) => Plan,
    query: Query,
    bindings: Bindings,
  ): Plan {
    const key = idOf(build) + cacheKeyOf(query);
    const variants = this.#variants.get(key) ?? [];
    for (const variant of variants) {
      if (variantFits(variant, bindings)) {
        this.counts.hits++;
        return variant.plan as Plan;
      }
    }
    this.counts.misses++;
    const variant = buildVariant(bindings, (ask) => build(query, ask));
    if (typeof variant.plan === 'object' && variant.plan !== null) keyedByIdentity(variant.plan);
    this.#variants.set(key, [variant, ...variants.slice(0, MAX_VARIANTS - 1)]);
    return variant.plan as Plan;
  }
}

const ids = new WeakMap<object, string>();
let lastId = 0;

function idOf(subject: object): string {
  let id = ids.get(subject);
  if (id === undefined) ids.set(subject, (id = `#${++lastId}`));
  return id;
}

/** Makes keys name a long-lived object by its identity, though it is plain data. */
export function keyedByIdentity<T extends object>(subject: T): T {
  idOf(subject);
  return subject;
}

/**
 * Derives a key. Plain data counts by its content. What is frozen, as the model is, counts by its
 * identity, and so do expressions, functions, instances of classes and cached plans.
 */
export function cacheKeyOf(value: unknown): string {
  if (typeof value === 'string') return `${value.length}"${value}`;
  if (typeof value === 'function') return idOf(value);
  if (typeof value !== 'object' || value === null) return String(value);
  const id = ids.get(value);
  if (id !== undefined) return id;
  if (!Object.isExtensible(value)) return idOf(value);
  if (Array.isArray(value)) {
    let items = '[';
    for (const item of value) items += `${cacheKeyOf(item)},`;
    return `${items}]`;
  }
  if (Object.getPrototypeOf(value) !== Object.prototype || 'kind' in value) return idOf(value);
  let members = '{';
  for (const name in value) {
    const member: unknown = value[name as keyof typeof value];
    if (member !== undefined) members += `${name}:${cacheKeyOf(member)},`;
  }
  return `${members}}`;
}

function variantFits({ questions, answers }: PlanVariant, bindings: Bindings): boolean {
  for (let index = 0; index < questions.length; index++) {
    if (questions[index]?.(bindings) !== answers[index]) return false;
  }
  return true;
}

function buildVariant(bindings: Bindings, build: (ask: PlanProbe) => unknown): PlanVariant {
  const questions: ((bindings: Bindings) => unknown)[] = [];
  const answers: unknown[] = [];
  // The bindings are dropped once the plan is built, so that its closures cannot keep a caller's
  // values alive.
  let current: Bindings | undefined = bindings;
  const plan = build((question) => {
    if (current === undefined) throw new Error('A plan asked a question after it was built.');
    const answer = question(current);
    questions.push(question);
    answers.push(answer);
    return answer;
  });
  current = undefined;
  return { questions, answers, plan };
}
