import { patternOf, routePathProblem } from '../model/route-path.js';
import type { Verifier } from '../registry/extension.js';

/** Checks the routes of the app's extensions, once it is known which paths Ashlar serves itself. */
export const extensionRoutePaths: Verifier = {
  name: 'route_path',
  on: ['app'],
  run(_app, model, report) {
    const owners = new Map<string, string>();
    for (const { extension, hook: routes } of model.registry.hooks('routes')) {
      for (const { method, path } of routes) {
        const key = `${method} ${patternOf(path)}`;
        const owner = owners.get(key);
        const problem = routePathProblem(model, path);
        const message = problem?.message ?? (owner && `${owner} already has ${method} ${path}`);
        if (message)
          report.error(`the extension ${extension}: ${message}`, ['extensions'], problem?.hint);
        owners.set(key, extension);
      }
    }
  },
};
