import { AshlarError } from '../../errors/ashlar-error.js';
import { inTransaction, type Scope } from '../scope.js';

const MOST_RACES = 10;

/** Another transaction made the record that an upsert was about to. Next time it will match. */
export class LostRace extends AshlarError {}

/** A transaction, or a savepoint inside one. The work is repeated after a deadlock or a lost race. */
export async function atomically<T>(scope: Scope, work: (scope: Scope) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await scope.db.transaction((tx) => work(inTransaction(scope, tx)), { retry: true });
    } catch (thrown) {
      if (!(thrown instanceof LostRace) || attempt === MOST_RACES) throw thrown;
    }
  }
}

class Discarded<T> extends Error {
  constructor(readonly result: T) {
    super('The work was discarded.');
  }
}

/** Gives the work's result, but undoes its writes unless `keep` says otherwise. */
export async function tentatively<T>(
  scope: Scope,
  work: (scope: Scope) => Promise<T>,
  keep: (result: T) => boolean,
): Promise<T> {
  try {
    return await atomically(scope, async (inner) => {
      const result = await work(inner);
      if (keep(result)) return result;
      throw new Discarded(result);
    });
  } catch (thrown) {
    if (thrown instanceof Discarded) return thrown.result as T;
    throw thrown;
  }
}
