import type { App } from './app/api/app.js';
import type { AppRuntime } from './app/app-runtime.js';
import { openRuntime, type OpenRuntimeOptions } from './app/open-runtime.js';
import type { RequestAuthenticator } from './http/authenticate.js';

/** Opens an app, and hands it the interfaces that are built on it and that `app/` may not import. */
export function openApp(directory: string, options: OpenRuntimeOptions): Promise<AppRuntime> {
  return openRuntime(directory, options, (runtime) => createPublicApp(runtime, options));
}

async function createPublicApp(runtime: AppRuntime, options: OpenRuntimeOptions): Promise<App> {
  const [{ createApp }, { diagram }] = await Promise.all([
    import('./app/api/create-app.js'),
    import('./generate/diagram/diagram.js'),
  ]);
  async function serve() {
    const { createServer } = await import('./http/server.js');
    const pages = options.console ? await import('./console/console.js') : undefined;
    return createServer(runtime, { secret: runtime.tokenSecret() }, (router, gateway) =>
      pages?.createConsole().addTo(router, gateway),
    );
  }
  let authenticator: RequestAuthenticator | undefined;
  return createApp(runtime, serve, diagram, async (request) => {
    const { RequestAuthenticator, toHttpRequest } = await import('./http/authenticate.js');
    authenticator ??= new RequestAuthenticator(runtime, runtime.tokenSecret());
    return (await authenticator.callerOf(runtime.hooks, toHttpRequest(request, runtime.model)))
      .actor;
  });
}
