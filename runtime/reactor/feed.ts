import { AshlarError, type ErrorDetail } from '../errors/ashlar-error.js';
import { Iter } from '../iter/index.js';
import type { StepExecution } from '../model/step.js';
import type { Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import { PermanentError } from './directives.js';
import type { StepAttempt } from './execute/step-attempt.js';

/** An element that could not be read, such as a row with a cell that does not cast. */
export class BadElement {
  constructor(
    readonly element: Json,
    readonly errors: readonly ErrorDetail[],
  ) {}
}

export type FeedElement = Json | BadElement;

export interface FeedBatch {
  readonly elements: readonly FeedElement[];
  /** Where the next batch starts. It is null after the last batch. */
  readonly next: Json;
}

export interface FeedReader {
  /**
   * Reads up to `count` elements. `position` is the `next` of an earlier batch, or null at the
   * start.
   */
  read(position: Json, count: number): Promise<FeedBatch>;
  close(): Promise<void>;
}

export interface FeedTraits {
  /** Whether reading from a position gives the same elements every time. */
  readonly stable?: boolean;
  /** Whether a batch may be short, or empty, although more follow. */
  readonly sparse?: boolean;
}

const EXPORT_BATCH = 500;

/**
 * An iterator as a step's result. Each reader opens it anew, at any position, so a run can continue
 * after a crash.
 */
export class Feed {
  readonly stable: boolean;
  readonly sparse: boolean;

  constructor(
    /** `loop` is the step that reads it, if that is one with checkpoints. */
    readonly open: (loop?: StepAttempt) => FeedReader,
    { stable = true, sparse = false }: FeedTraits = {},
  ) {
    this.stable = stable;
    this.sparse = sparse;
  }

  /** Makes a feed whose positions are counts. `start` is told how many elements to skip. */
  static counted(start: (skip: number) => Promise<Iter<unknown>>): Feed {
    return new Feed(() => {
      let open: { iter: Iter<unknown>; at: number } | undefined;
      return {
        async read(position, count) {
          const at = Number(position);
          if (open?.at !== at) {
            await open?.iter.close();
            open = { iter: await start(at), at };
          }
          const elements = (await open.iter.takeChunk(count)) as FeedElement[];
          open.at += elements.length;
          return { elements, next: elements.length < count ? null : open.at };
        },
        close: async () => open?.iter.close(),
      };
    });
  }

  /**
   * Makes a feed of an iterator that cannot be opened again, as the input of a run that is not durable.
   * It stays open while its run only waits, and a second reader fails.
   */
  static once(iter: Iter<FeedElement>): Feed {
    let at = 0;
    const open = (loop?: StepAttempt): FeedReader => {
      let hasRead = false;
      return {
        async read(position, count) {
          if (Number(position) !== at)
            throw new PermanentError('This iterator can be read only once.');
          [hasRead, at] = [true, at + count];
          const next = at;
          const elements = await iter.takeChunk(count);
          return { elements, next: elements.length < count ? null : next };
        },
        async close() {
          if (hasRead && loop?.frame.run.suspended === undefined) await iter.close();
        },
      };
    };
    return new Feed(open, { stable: false });
  }

  /** The feed, typed as a value. Expressions pass it along without looking into it. */
  get asValue(): Json {
    return this as unknown as Json;
  }

  /** Returns an `Iter` for users' code. It throws at a bad element. */
  iterate(onLeave: StepExecution['onLeave']): Iter<Json> {
    return Iter.from(elementsOf(this, onLeave));
  }

  toJSON(): never {
    throw new PermanentError('An iterator cannot be stored: read it with map or bulk.');
  }
}

async function* elementsOf(feed: Feed, onLeave: StepExecution['onLeave']): AsyncGenerator<Json> {
  const reader = feed.open();
  const forget = onLeave(() => reader.close());
  try {
    // Batches start small, so that code which wants only the head of a slow source is not kept
    // waiting.
    for (let position: Json = null, size = 1; ; size = Math.min(size * 2, EXPORT_BATCH)) {
      const { elements, next }: FeedBatch = await reader.read(position, size);
      for (const element of elements) {
        if (element instanceof BadElement) throw new AshlarError(element.errors);
        yield element;
      }
      if (next === null) return;
      position = next;
    }
  } finally {
    forget();
    await reader.close();
  }
}

/**
 * Returns the type of an iterator. To expressions it is an unknown value; `items` is for the steps
 * that read it.
 */
export function iteratorOf(items: Type): Type {
  return { base: 'unknown', items };
}

export function isIteratorType({ base, items }: Type): boolean {
  return base === 'unknown' && items !== undefined;
}
