import type { Model } from './model.js';

/** Segments are plain text or `:name`, and the last may be `*`. */
const ROUTE_PATH = /^(?=\/)(\/(:[A-Za-z]\w*|(?!\.\.?(\/|$))[\p{L}\p{N}_.~@+,=-]+))*(\/\*?)?$/u;

const FIXED_PATHS = ['/healthz', '/readyz', '/openapi.json', '/metrics'];

export function segmentsOf(path: string): string[] {
  const segments = path.split('/').slice(1);
  return segments.at(-1) === '' ? segments.slice(0, -1) : segments;
}

export function paramNamesOf(path: string): string[] {
  return segmentsOf(path).flatMap((segment) => (segment.startsWith(':') ? segment.slice(1) : []));
}

/** Returns the same text for two paths that match the same requests. */
export function patternOf(path: string): string {
  return segmentsOf(path)
    .map((segment) => (segment.startsWith(':') ? ':' : segment))
    .join('/');
}

/** Returns whether a path is one of Ashlar's own, or lies under its API or console. */
export function isBuiltInPath({ app: { apiPath } }: Model, path: string): boolean {
  const bare = path.replace(/\/$/, '');
  if (FIXED_PATHS.includes(bare) || isUnder('/console', bare)) return true;
  return apiPath !== undefined && (bare === '/graphql' || isUnder(apiPath, bare));
}

export function isUnder(prefix: string, path: string): boolean {
  return path === prefix || path.startsWith(`${prefix}/`);
}

/** Says why an app may not have a route with this path, if there is a reason. */
export function routePathProblem(
  model: Model,
  path: string,
): { readonly message: string; readonly hint: string } | undefined {
  const names = paramNamesOf(path);
  if (!ROUTE_PATH.test(path) || new Set(names).size < names.length) {
    const hint = 'write it like /articles/:slug or /files/*, with a different name for each :param';
    return { message: `"${path}" is not the path of a route`, hint };
  }
  if (!isBuiltInPath(model, path)) return undefined;
  const { apiPath } = model.app;
  if (apiPath === undefined || !isUnder(apiPath, path)) {
    return { message: `${path} would hide a route of Ashlar's own`, hint: 'choose another path' };
  }
  // Beside the resources there is room for other names, as in `/api/login`.
  const [first = ''] = segmentsOf(path.slice(apiPath.length));
  const isResource = [...model.resources.values()].some((r) => r.expose && r.plural === first);
  if (!isResource && !/^([:*]|-$)/.test(first)) return undefined;
  const hint = 'choose another path, or move the API with "http.api" in the app manifest';
  return { message: `${path} would hide a route of the generated API`, hint };
}
