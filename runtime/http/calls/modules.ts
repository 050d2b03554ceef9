import { createHash } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';
import { AshlarError } from '../../errors/ashlar-error.js';
import { send, type HttpResponse } from '../response.js';

const ROOT = new URL('../../', import.meta.url);
const ENTRY = "export * from './client/client/index.js';\n";

let modules: Promise<ReadonlyMap<string, string>> | undefined;

/** Serves `ashlar/client` as it is compiled, for pages that have no bundler. */
export function addModuleRoutes(router: FastifyInstance): void {
  router.get('/api/-/client.js', ({ headers }, reply) =>
    send(reply, moduleResponse(ENTRY, headers['if-none-match'])),
  );
  router.get<{ Params: { '*': string } }>('/api/-/client/*', async ({ params, headers }, reply) => {
    const source = (await (modules ??= loadModules())).get(params['*']);
    if (source === undefined)
      throw new AshlarError({ code: 'not_found', message: 'The client has no such module.' });
    send(reply, moduleResponse(source, headers['if-none-match']));
    return reply;
  });
}

/** Loads the client's modules and those that they import. No other file is ever served. */
async function loadModules(): Promise<ReadonlyMap<string, string>> {
  const paths = ['errors/ashlar-error.js'];
  for (const folder of ['client/', 'iter/']) {
    const names = await readdir(new URL(folder, ROOT));
    paths.push(...names.filter((name) => name.endsWith('.js')).map((name) => folder + name));
  }
  return new Map(
    await Promise.all(
      paths.map(async (path) => [path, await readFile(new URL(path, ROOT), 'utf8')] as const),
    ),
  );
}

function moduleResponse(body: string, knownTag: string | undefined): HttpResponse {
  const etag = `"${createHash('sha256').update(body).digest('base64url')}"`;
  const headers = { etag, 'cache-control': 'no-cache' };
  return knownTag === etag
    ? { status: 304, headers }
    : { status: 200, headers, body, type: 'text/javascript; charset=utf-8' };
}
