import type { Manifest, Model, Path, Verifier } from '../api.js';
import {
  fromSchemaFile,
  parseDuration,
  type BuiltInExtension,
  type CallSubject,
  type ExtensionRuntime,
} from '../internal-api.js';
import type { Counters, RateLimit } from './counters.js';

/** A count in memory expires by a timer, and timers cannot run longer than this. */
const MAX_SECONDS = 24 * 86_400;

/** Each app keeps its counters for its whole life, so that a reload gives nobody a fresh start. */
const countersByApp = new WeakMap<ExtensionRuntime, Promise<Counters>>();

interface DeclaredLimit extends RateLimit {
  readonly path: Path;
  /** What it limits. It is absent for `limits.requests`. */
  readonly subject: CallSubject | undefined;
}

function limitsIn(manifest: Manifest, model: Model): DeclaredLimit[] {
  const { kind, name } = manifest;
  function limitAt(path: Path, key: string, label: string, subject?: CallSubject): DeclaredLimit[] {
    const rate = manifest.getOption(path, key);
    if (typeof rate !== 'string' || (subject === undefined && kind !== 'app')) return [];
    const [count, period = ''] = rate.split('/');
    const seconds = (parseDuration(period.replace(/^(?=\D)/, '1')) ?? 0) / 1000;
    return [{ label, rate, count: Number(count), seconds, subject, path: [...path, key] }];
  }
  if (kind === 'app') return limitAt(['limits'], 'requests', 'this app');
  if (kind === 'route')
    return limitAt([], 'rate_limit', `the route ${name}`, model.routes.get(name));
  if (kind === 'reactor')
    return limitAt([], 'rate_limit', `the reactor ${name}`, model.reactors.get(name));
  const actions = kind === 'resource' ? model.resources.get(name)?.actions.values() : undefined;
  return [...(actions ?? [])].flatMap((action) =>
    limitAt(['actions', action.name], 'rate_limit', `${name}.${action.name}`, action),
  );
}

const periods: Verifier = {
  name: 'rate_limit',
  run(manifest, model, report) {
    for (const { seconds, path } of limitsIn(manifest, model)) {
      if (seconds > MAX_SECONDS) report.error('the period of a rate must be 24d at most', path);
    }
  },
};

function countersOf(runtime: ExtensionRuntime): Promise<Counters> {
  const counters =
    countersByApp.get(runtime) ??
    import('./counters.js').then(({ Counters }) => new Counters(runtime));
  countersByApp.set(runtime, counters);
  return counters;
}

/** `rate_limit` on actions, routes and reactors, and `limits.requests`. */
export const rateLimits: BuiltInExtension = {
  ...fromSchemaFile('rate_limit'),
  verifiers: [periods],
  hooksFor(model, runtime) {
    const declared = model.manifests.flatMap((manifest) => limitsIn(manifest, model));
    if (declared.length === 0) return undefined;
    const limits = new Map(declared.map((limit) => [limit.subject, limit]));
    return {
      beforeCall(caller, subject, times) {
        const limit = limits.get(subject);
        if (limit === undefined || caller.system) return undefined;
        return countersOf(runtime).then((counters) => counters.count(limit, caller, times));
      },
      beforeRequest(caller) {
        const limit = limits.get(undefined);
        return limit && countersOf(runtime).then((counters) => counters.count(limit, caller, 1));
      },
      async start() {
        const counters = await countersOf(runtime);
        return () => counters.disconnect();
      },
    };
  },
};
