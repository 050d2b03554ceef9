interface Waiter {
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** Lets concurrent callers use one transaction one at a time, in the order in which they came. */
export class Turns {
  #taken = false;
  readonly #waiters: Waiter[] = [];

  get waiting(): boolean {
    return this.#waiters.length > 0;
  }

  /** Takes the lock. It gives a promise only if the caller has to wait. */
  take(): Promise<void> | undefined {
    if (this.#taken)
      return new Promise((resolve, reject) => this.#waiters.push({ resolve, reject }));
    this.#taken = true;
    return undefined;
  }

  pass(): void {
    const next = this.#waiters.shift();
    if (next === undefined) this.#taken = false;
    else next.resolve();
  }

  refuseWaiters(error: Error): void {
    for (const waiter of this.#waiters.splice(0)) waiter.reject(error);
  }
}
