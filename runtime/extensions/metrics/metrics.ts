import type { BuiltInExtension, ExtensionRuntime } from '../internal-api.js';
import type { Collector } from './collector.js';

/** Each app has one collector for its whole life, so that a reload resets no counter. */
const collectors = new WeakMap<ExtensionRuntime, Collector>();

async function collectorOf(runtime: ExtensionRuntime): Promise<Collector> {
  const { createCollector } = await import('./collector.js');
  const collector = collectors.get(runtime) ?? createCollector(runtime);
  collectors.set(runtime, collector);
  return collector;
}

/** Serves `/metrics` for Prometheus. Nothing is measured unless the option `metrics` is on. */
export const metrics: BuiltInExtension = {
  name: 'metrics',
  description: 'Serves /metrics for Prometheus.',
  hooksFor(_model, runtime) {
    if (!runtime.settings.metrics) return undefined;
    const run = async () => (await collectorOf(runtime)).scrape();
    return {
      routes: [
        {
          method: 'GET',
          path: '/metrics',
          anonymous: true,
          operational: true,
          unmetered: true,
          run,
        },
      ],
      start: () => collectorOf(runtime),
      onResponse: (response) => collectors.get(runtime)?.countResponse(response),
    };
  },
};
