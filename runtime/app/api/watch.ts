import { findResource } from '../../actions/find.js';
import * as perform from '../../actions/perform.js';
import type { LiveResults } from '../../actions/repeatable-read.js';
import type { Scope } from '../../actions/scope.js';
import { isInTransaction } from '../../data/transactions.js';
import { Iter } from '../../iter/iter.js';
import type { ReadOptions, ReadResult } from '../../model/session.js';
import { invalidCall } from './arguments.js';
import type { ScopeProvider } from './scope-provider.js';

/** Implements `resource.watch`. The query is opened when its first result is asked for. */
export function watchRead(
  scopes: ScopeProvider,
  name: string,
  options: ReadOptions,
): Iter<ReadResult> {
  let isFirst = true;
  async function read(scope: Scope): Promise<ReadResult> {
    const resource = findResource(scope, name);
    if (!resource.live) throw invalidCall('watch', `${name} is not live.`, 'give it "live: true"');
    // Only the first read counts for rate limits.
    const caller = isFirst ? scope.caller : { ...scope.caller, address: undefined };
    isFirst = false;
    const { records, next, previous, total } = await perform.read(
      { ...scope, caller },
      { ...options, resource },
    );
    return total === undefined ? { records, next, previous } : { records, next, previous, total };
  }
  function open(scope: Scope): Promise<LiveResults<ReadResult>> {
    if (isInTransaction(scope))
      throw invalidCall('watch', 'a transaction cannot wait for the writes of others.');
    return scope.host.watch({
      caller: scope.caller,
      read: (observe) => scopes.withScope((each) => read(observe(each))),
      textOf: (result) => JSON.stringify(result),
    });
  }
  let opening: Promise<LiveResults<ReadResult>> | undefined;
  const source = {
    next: async () => (await (opening ??= scopes.withScope(open))).next(),
    close: () =>
      opening?.then(
        (results) => results.return(),
        () => undefined,
      ),
  };
  return Iter.from<ReadResult>(source);
}
