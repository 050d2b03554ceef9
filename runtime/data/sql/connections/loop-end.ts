/**
 * Lets the calls of one turn of the event loop go on together at its end. Work that is done stage
 * by stage finds its code still in the processor's cache, and wakes the database once.
 *
 * Without it, the benchmark's `create` takes 15% more CPU time on PostgreSQL, and more still on
 * MariaDB. On SQLite it makes no difference.
 */
export class LoopEnd {
  #next?: Promise<void>;

  reached(): Promise<void> {
    return (this.#next ??= new Promise((resolve) => {
      setImmediate(() => {
        this.#next = undefined;
        resolve();
      });
    }));
  }
}
