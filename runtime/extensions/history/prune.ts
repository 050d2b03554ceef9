import type { Model, Values } from '../api.js';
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

const SYSTEM = { actor: null, system: true };
const BATCH_SIZE = 500;
const LONGEST_INTERVAL_MS = 3_600_000;
const SHORTEST_INTERVAL_MS = 200;

/**
 * Prunes expired versions now and at intervals, until the returned function is called. Each batch is
 * a transaction of its own, so writers and migrations never wait long. Replicas may prune at once.
 */
export function startPruning(runtime: ExtensionRuntime, shortestPeriod: number): () => unknown {
  const interval = Math.max(
    SHORTEST_INTERVAL_MS,
    Math.min(LONGEST_INTERVAL_MS, shortestPeriod / 4),
  );
  const stopped = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  let pass = Promise.resolve();

  async function prune(): Promise<void> {
    try {
      while (!stopped.signal.aborted && (await runtime.withScope(SYSTEM, pruneBatches)));
    } catch (err) {
      runtime.host.log.warn(
        { err },
        'Expired versions could not be pruned. That is tried again later.',
      );
    }
  }

  if (runtime.host.clock.isManual) {
    const mayFindWorkBy = (time: number) =>
      runtime.withScope(SYSTEM, (scope) => hasExpiredBy(scope, time));
    return runtime.engine.addJobs([
      { name: 'prune history', every: interval, run: prune, mayFindWorkBy },
    ]);
  }

  function schedule(delay: number): void {
    if (stopped.signal.aborted) return;
    timer = setTimeout(() => void (pass = prune().then(() => schedule(interval))), delay).unref();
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
    if (keep !== undefined && (await pruneBatch(scope, versions, scope.host.clock.now() - keep)))
      hasMore = true;
  }
  return hasMore;
}

async function hasExpiredBy(scope: Scope, time: number): Promise<boolean> {
  for (const { versions, keep } of historiesIn(scope.model)) {
    if (keep !== undefined && (await readExpired(scope, versions, time - keep)).length > 0)
      return true;
  }
  return false;
}

async function readExpired(scope: Scope, versions: Resource, before: number): Promise<Values[]> {
  const query = {
    visibility: visibilityOf(accessByLookup(versions), 'raw', true),
    filter: scope.plans.get(expiredFilter, { model: scope.model, versions }, scope.bindings),
    limit: BATCH_SIZE,
  };
  const bindings = withVariables(scope.bindings, {
    param: { before: new Date(Math.max(0, before)).toISOString() },
  });
  const { plan, rows } = await layerOf(scope, versions).reader.read(query, bindings);
  return rows.map((row) => plan.decode(row, bindings));
}

async function pruneBatch(scope: Scope, versions: Resource, before: number): Promise<boolean> {
  const rows = await readExpired(scope, versions, before);
  if (rows.length === 0) return false;
  const expired = rows.map((values) => ({ old: values, values, changed: () => [] }));
  const origin = { resource: versions, action: { name: 'prune', type: 'destroy' } } as const;
  await atomically(scope, versions, (inner) => storeRows(inner, origin, expired));
  return rows.length === BATCH_SIZE;
}

function expiredFilter({ model, versions }: { model: Model; versions: Resource }) {
  return resolveFilter(model, TRUSTED, versions, 'at < param.before');
}
