import { LRUCache } from 'lru-cache';
import type { Bindings } from '../expression/bindings.js';
import type { PlanProbe } from '../expression/sql/sql-dialect.js';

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
 * Caches plans under a key for the shape of their request. A builder learns about the caller only
 * by asking ("is this an admin?"), and its plan serves only callers who give the same answers. So
 * no key has to name what a plan depends on, and none can forget to.
 */
export class PlanCache {
  readonly counts = { hits: 0, misses: 0 };
  readonly #variants = new LRUCache<string, readonly PlanVariant[]>({
    max: MAX_ENTRIES,
    maxSize: MAX_KEY_CHARACTERS,
    sizeCalculation: (variants, shape) => (shape.length + 1) * variants.length,
  });
  readonly #ids = new WeakMap<object, string>();
  #lastId = 0;

  /** Stands in a shape for an object that lives as long as the model or a plan does. */
  idOf(subject: object): string {
    let id = this.#ids.get(subject);
    if (id === undefined) this.#ids.set(subject, (id = `#${++this.#lastId}`));
    return id;
  }

  get size(): number {
    return this.#variants.size;
  }

  /** Each kind of plan starts its `shape` with a word of its own, so that a shape has one type. */
  for<Plan>(shape: string, bindings: Bindings, build: (ask: PlanProbe) => Plan): Plan {
    const variants = this.#variants.get(shape) ?? [];
    for (const variant of variants) {
      if (variantFits(variant, bindings)) {
        this.counts.hits++;
        return variant.plan as Plan;
      }
    }
    this.counts.misses++;
    const variant = buildVariant(bindings, build);
    this.#variants.set(shape, [variant, ...variants.slice(0, MAX_VARIANTS - 1)]);
    return variant.plan as Plan;
  }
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
