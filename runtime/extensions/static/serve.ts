import { realpath, stat } from 'node:fs/promises';
import { extname, join, relative, sep } from 'node:path';
import { Readable } from 'node:stream';
import send from '@fastify/send';
import { AshlarError } from '../api.js';
import { isInside, type RouteCall, type RouteResponse } from '../internal-api.js';

export interface StaticFolder {
  readonly root: string;
  readonly fallback?: string;
}

/** Serves a file, a folder's `index.html`, or the fallback. */
export async function serveFile(
  folder: StaticFolder,
  { request, params }: RouteCall,
): Promise<RouteResponse> {
  const path = params['*'] ?? '';
  if (isHidden(path) || path.includes('\0')) throw notFound();
  // The root is resolved for each request, because a deploy may point a link at a new build.
  const root = await realpath(folder.root).catch(() => Promise.reject(notFound()));
  let file = await findFile(root, path);
  if (file === undefined) {
    file = await findFile(root, join(path, 'index.html'));
    const [address = '', query] = request.url.split(/(?=\?)/, 2);
    if (file !== undefined && !address.endsWith('/')) {
      // The relative links of an index page work only from an address that ends in a slash.
      const location = `./${address.slice(address.lastIndexOf('/') + 1)}/${query ?? ''}`;
      return { status: 301, headers: { location } };
    }
  }
  // A missing script or image is an error, and must not be answered with a page.
  const isPage = extname(path) === '' || request.headers.accept?.includes('text/html') === true;
  if (file === undefined && isPage && folder.fallback) file = await findFile(root, folder.fallback);
  if (file === undefined) throw notFound();

  const asked = Object.assign(Readable.from([]), {
    method: request.method,
    headers: request.headers,
  });
  const encoded = file.split(sep).map(encodeURIComponent).join('/');
  const { statusCode, headers, stream } = await send(asked, `/${encoded}`, { root, index: false });
  const named = Object.entries(headers).map(
    ([name, value]) => [name.toLowerCase(), value] as const,
  );
  return {
    status: statusCode,
    headers: { ...Object.fromEntries(named), 'x-content-type-options': 'nosniff' },
    body: stream,
  };
}

/** Returns the path in the root of the regular file that a path leads to, with its links followed. */
async function findFile(root: string, path: string): Promise<string | undefined> {
  const real = await realpath(join(root, path)).catch(() => undefined);
  if (real === undefined) return undefined;
  if (!isInside(root, real) || isHidden(relative(root, real))) throw notFound();
  const stats = await stat(real).catch(() => undefined);
  return stats?.isFile() ? relative(root, real) : undefined;
}

function isHidden(path: string): boolean {
  return /(^|[\\/])\./.test(path);
}

function notFound(): AshlarError {
  return new AshlarError({ code: 'not_found', message: 'Nothing is served at this address.' });
}
