interface Waiter {
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** Lets concurrent callers use one transaction one at a time, in the order in which they came. */
export class Mutex {
  #isLocked = false;
  readonly #waiters: Waiter[] = [];

  get hasWaiters(): boolean {
    return this.#waiters.length > 0;
  }

  /** Takes the lock. It gives a promise only if the caller has to wait. */
  acquire(): Promise<void> | undefined {
    if (this.#isLocked)
      return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
    this.#isLocked = true;
    return undefined;
  }

  release(): void {
    const next = this.#waiters.shift();
    if (next === undefined) this.#isLocked = false;
    else next.resolve();
  }

  rejectWaiters(error: Error): void {
    for (const waiter of this.#waiters.splice(0)) waiter.reject(error);
  }
}
