import type { Verifier } from '../api.js';
import {
  fromSchemaFile,
  patternOf,
  routePathProblem,
  type BuiltInExtension,
  type BuiltInRoute,
} from '../internal-api.js';

const routePaths: Verifier = {
  name: 'route_conflict',
  on: ['route'],
  run({ name }, model, report) {
    const route = model.routes.get(name);
    if (route === undefined) return;
    const { method, path } = route;
    const problem = routePathProblem(model, path);
    if (problem) report.error(problem.message, ['path'], problem.hint);
    const ofExtensions = model.registry
      .hooks('routes')
      .flatMap(({ extension, hook }) => hook.map((each) => ({ ...each, name: extension })));
    const first = [...ofExtensions, ...model.routes.values()].find(
      (other) => other.method === method && patternOf(other.path) === patternOf(path),
    );
    if (first !== route) report.error(`${first?.name} already serves ${method} ${path}`, ['path']);
  },
};

const declared = fromSchemaFile('route');

/** The kind `route`. Its code is loaded only for an app that has one. */
export const routes: BuiltInExtension = {
  ...declared,
  kinds: {
    route: {
      ...declared.kinds?.route,
      resolve: async (...given) => (await import('./resolve.js')).resolveRoute(...given),
    },
  },
  verifiers: [routePaths],
  hooksFor(model, runtime) {
    if (model.routes.size === 0) return undefined;
    let loading: Promise<typeof import('./serve.js')> | undefined;
    const load = () => (loading ??= import('./serve.js'));
    const served = [...model.routes.values()].map((route): BuiltInRoute => {
      const { method, path, signature } = route;
      const run: BuiltInRoute['run'] = async (call) =>
        (await load()).serveRoute({ model, runtime, route }, call);
      return { method, path, anonymous: signature !== undefined, run };
    });
    return { routes: served };
  },
};
