import type { BuiltInRoute } from '../extensions/hooks.js';
import type { Model } from '../model/model.js';
import { isBuiltInPath, segmentsOf } from '../model/route-path.js';
import { badRequest, methodNotAllowed } from './http-error.js';

export interface RouteMatch {
  readonly route: BuiltInRoute;
  readonly params: Record<string, string>;
}

interface TableEntry {
  readonly route: BuiltInRoute;
  readonly segments: readonly string[];
  /** One digit for each segment, so that a literal sorts before a `:param`, and that before `*`. */
  readonly rank: string;
  /** Whether the route names a path of Ashlar's own. Only then may it serve one. */
  readonly underBuiltIn: boolean;
}

/** Finds the route of an extension for a request. Fastify's own table cannot follow a reload. */
export class RouteTable {
  readonly #entries: readonly TableEntry[];
  readonly #underBuiltIn: readonly TableEntry[];

  constructor(
    private readonly model: Model,
    routes: readonly BuiltInRoute[],
  ) {
    const entries = routes.map((route) => {
      const segments = segmentsOf(route.path);
      const rank = segments.map((each) => (each === '*' ? 2 : each[0] === ':' ? 1 : 0)).join('');
      return { route, segments, rank, underBuiltIn: isBuiltInPath(model, route.path) };
    });
    this.#entries = entries.sort((a, b) => a.rank.localeCompare(b.rank));
    this.#underBuiltIn = entries.filter((entry) => entry.underBuiltIn);
  }

  get isEmpty(): boolean {
    return this.#entries.length === 0;
  }

  /** Returns the most specific route. It throws 405 if only other methods have one for the path. */
  match(method: string, url: string): RouteMatch | undefined {
    const path = url.replace(/[?#].*/s, '');
    const entries = isBuiltInPath(this.model, path) ? this.#underBuiltIn : this.#entries;
    if (entries.length === 0) return undefined;
    const segments = segmentsOf(path).map(decodeSegment);
    const otherMethods = new Set<string>();
    for (const { route, segments: pattern } of entries) {
      const params = matchSegments(pattern, segments);
      if (params === undefined) continue;
      if (route.method === (method === 'HEAD' ? 'GET' : method)) return { route, params };
      if (pattern.at(-1) !== '*') otherMethods.add(route.method);
    }
    if (otherMethods.size === 0) return undefined;
    throw methodNotAllowed(method, [...otherMethods]);
  }
}

function matchSegments(
  pattern: readonly string[],
  segments: readonly string[],
): Record<string, string> | undefined {
  const params: Record<string, string> = {};
  for (const [index, expected] of pattern.entries()) {
    if (expected === '*') return { ...params, '*': segments.slice(index).join('/') };
    const segment = segments[index];
    if (expected.startsWith(':') && segment) params[expected.slice(1)] = segment;
    else if (segment !== expected) return undefined;
  }
  return segments.length === pattern.length ? params : undefined;
}

function decodeSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw badRequest('The path is not valid percent-encoded UTF-8.');
  }
}
