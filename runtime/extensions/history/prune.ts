import type { Model } from '../api.js';
import {
  accessByLookup,
  atomically,
  layerOf,
  resolveFilter,
  storeRows,
  TRUSTED,
  visibilityOf,
  withVariables,
  type ExtensionRuntime,
  type Resource,
  type Scope,
} from '../internal-api.js';
import { historiesIn } from './layout.js';

const BATCH_SIZE = 500;
const LONGEST_INTERVAL_MS = 3_600_000;
const SHORTEST_INTERVAL_MS = 200;

/**
 * Prunes expired versions now and at intervals, until the returned function is called. Each batch is
 * a transaction of its own, so writers and migrations never wait long. Replicas may prune at once.
 */
export function startPruning(
  runtime: ExtensionRuntime,
  shortestPeriod: number,
): () => Promise<void> {
  const interval = Math.max(
    SHORTEST_INTERVAL_MS,
    Math.min(LONGEST_INTERVAL_MS, shortestPeriod / 4),
  );
  const stopped = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let pass = Promise.resolve();

  async function prune(): Promise<void> {
    try {
      while (
        !stopped.signal.aborted &&
        (await runtime.withScope({ actor: null, system: true }, pruneBatches))
      );
    } catch (err) {
      runtime.host.log.warn(
        { err },
        'Expired versions could not be pruned. That is tried again later.',
      );
    }
    if (!stopped.signal.aborted) schedule(interval);
  }

  function schedule(delay: number): void {
    timer = setTimeout(() => void (pass = prune()), delay).unref();
  }

  // A short command ends before the first pass, and so does not pay for it.
  schedule(SHORTEST_INTERVAL_MS);
  return () => {
    stopped.abort();
    clearTimeout(timer);
    return pass;
  };
}

/** Deletes one batch of each history's expired versions, and returns whether there may be more. */
async function pruneBatches(scope: Scope): Promise<boolean> {
  let hasMore = false;
  for (const { versions, keep } of historiesIn(scope.model)) {
    if (keep !== undefined && (await pruneBatch(scope, versions, Date.now() - keep)))
      hasMore = true;
  }
  return hasMore;
}

async function pruneBatch(scope: Scope, versions: Resource, before: number): Promise<boolean> {
  const query = {
    visibility: visibilityOf(accessByLookup(versions), 'raw', true),
    filter: scope.plans.get(expiredFilter, { model: scope.model, versions }, scope.bindings),
    limit: BATCH_SIZE,
  };
  const bindings = withVariables(scope.bindings, {
    param: { before: new Date(Math.max(0, before)).toISOString() },
  });
  const { plan, rows } = await layerOf(scope, versions).reader.read(query, bindings);
  if (rows.length === 0) return false;
  const expired = rows
    .map((row) => plan.decode(row, bindings))
    .map((values) => ({ old: values, values, changed: () => [] }));
  const origin = { resource: versions, action: { name: 'prune', type: 'destroy' } } as const;
  await atomically(scope, versions, (inner) => storeRows(inner, origin, expired));
  return rows.length === BATCH_SIZE;
}

function expiredFilter({ model, versions }: { model: Model; versions: Resource }) {
  return resolveFilter(model, TRUSTED, versions, 'at < param.before');
}
