import type { Registry } from 'prom-client';
import type { AppRuntime } from '../../app/app-runtime.js';
import { level, total } from './instruments.js';

export function measureDatabase(registry: Registry, { db }: AppRuntime): void {
  total(registry, ['ashlar_statements_total', 'SQL statements.'], () => db.stats().statements);
  level(registry, ['ashlar_pool_open', 'Open connections.'], () => db.stats().open);
  level(registry, ['ashlar_pool_used', 'Connections in use.'], () => db.stats().used);
  level(registry, ['ashlar_pool_waiting', 'Waits for a connection.'], () => db.stats().waiting);
}

export function measurePlans(registry: Registry, runtime: AppRuntime): void {
  // A reload starts a new cache, but a counter must not go down.
  const retired = { hits: 0, misses: 0 };
  let current = runtime.plans.counts;
  runtime.reloader.afterEach(() => {
    if (current === runtime.plans.counts) return;
    retired.hits += current.hits;
    retired.misses += current.misses;
    current = runtime.plans.counts;
  });
  const hits = () => retired.hits + current.hits;
  const misses = () => retired.misses + current.misses;
  total(registry, ['ashlar_plan_cache_hits_total', 'Plans that were found.'], hits);
  total(registry, ['ashlar_plan_cache_misses_total', 'Plans that had to be made.'], misses);
  level(registry, ['ashlar_plan_cache_size', 'Shapes that have a plan.'], () => runtime.plans.size);
}
