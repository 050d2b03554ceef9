const UNLIMITED = 2 ** 30;

interface Claim {
  readonly count: number;
  readonly grant: () => void;
}

/**
 * Limits how many steps run at once, first come first served. It also observes the limit around it.
 */
export class ConcurrencyLimit {
  #free: number;
  #queue: Claim[] = [];
  #served = 0;

  constructor(
    private readonly capacity = UNLIMITED,
    private readonly outer?: ConcurrencyLimit,
  ) {
    this.#free = capacity;
  }

  /** Returns the limit for the steps inside a step that holds a slot itself. */
  inner(): ConcurrencyLimit {
    return new ConcurrencyLimit(Math.min(this.capacity, this.outer?.inner().capacity ?? UNLIMITED));
  }

  /** Takes a slot, or all of them with `alone`. It returns a promise only if it has to wait. */
  acquire(alone: boolean): Promise<void> | undefined {
    const count = alone ? this.capacity : 1;
    if (this.#queue.length > 0 || this.#free < count) {
      const granted = new Promise<void>((grant) => this.#queue.push({ count, grant }));
      return granted.then(() => this.outer?.acquire(alone));
    }
    this.#free -= count;
    return this.outer?.acquire(alone);
  }

  release(alone: boolean): void {
    this.outer?.release(alone);
    this.#free += alone ? this.capacity : 1;
    // The queue is read by index, because shifting a long array costs its length each time.
    for (let next; (next = this.#queue[this.#served]); this.#served++) {
      if (next.count > this.#free) return;
      this.#free -= next.count;
      next.grant();
    }
    this.#queue = [];
    this.#served = 0;
  }
}
