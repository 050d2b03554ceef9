import type { ServedApp } from '../../app/served-app.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import {
  toWebRequest,
  type BuiltInRoute,
  type RouteCall,
  type Tool,
} from '../../extensions/hooks.js';
import type { Gateway } from '../gateway.js';
import { methodNotAllowed } from '../http-error.js';

export function toolsOf({ hooks }: ServedApp): Tool[] {
  return hooks.all.flatMap((each) => each.tools ?? []);
}

/** Returns the routes of `/mcp`, if the app has tools. The server keeps no session, so any replica can answer. */
export function toolRoutes(gateway: Gateway): BuiltInRoute[] {
  if (toolsOf(gateway.app).length === 0) return [];
  return [
    { method: 'POST', path: '/mcp', run: (call) => serveTools(gateway, call) },
    // A client asks for a stream of notices, and takes this status to mean that there is none.
    { method: 'GET', path: '/mcp', run: () => Promise.reject(methodNotAllowed('GET', ['POST'])) },
  ];
}

async function serveTools({ app, handleError }: Gateway, call: RouteCall): Promise<Response> {
  const { request, caller } = call;
  const { origin } = request.headers;
  const allowed = [new URL(request.baseUrl).origin, ...app.model.app.corsOrigins];
  if (origin !== undefined && !allowed.includes(origin) && !allowed.includes('*')) {
    const hint = 'list its origin under http.cors';
    throw new AshlarError({
      code: 'forbidden',
      message: 'A page of this origin may not call tools.',
      hint,
    });
  }
  const parsedBody = call.parseJson(await call.readBody());
  // The SDK is slow to load, and most apps have no tools.
  const [{ createMcpHandler }, { createToolServer }] = await Promise.all([
    import('@modelcontextprotocol/server'),
    import('./server.js'),
  ]);
  const handler = createMcpHandler(() => createToolServer(app, caller, handleError), {
    maxSubscriptions: 0,
  });
  return handler.fetch(toWebRequest(request), { parsedBody });
}
