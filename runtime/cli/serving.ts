import type { AppRuntime } from '../app/app-runtime.js';
import type { WebConsole } from '../console/console.js';
import type { HttpServerOptions } from '../http/gateway.js';
import { createServer } from '../http/server.js';
import { print } from './output.js';
import type { ServeFlags } from './serve-flags.js';
import { untilStopped } from './stop-signal.js';

/**
 * Serves the app until the process is asked to stop. The server and the watcher stop when the
 * runtime closes.
 */
export async function serveUntilStopped(
  runtime: AppRuntime,
  { port, host, watch, accessLog, worker, console: hasConsole }: ServeFlags,
): Promise<void> {
  const options = { secret: runtime.tokenSecret(), dev: runtime.settings.dev };
  const { log } = runtime.host;
  process.on('SIGHUP', () => void runtime.reloader.reload());

  const webConsole = hasConsole ? await openConsole(host, options) : undefined;
  const server = createServer(runtime, { ...options, accessLog }, (router, gateway) => {
    webConsole?.addTo(router, gateway);
  });
  runtime.onClose(() => server.close());
  if (watch === true) await startWatching(runtime);
  runtime.engine.worksOnAwaitedRuns = worker;
  const url = await server.listen({ port, host });
  if (worker) await runtime.engine.startWorking();
  const stopped = untilStopped();
  logStart(runtime, options);
  print(`listening on ${url}`);
  if (webConsole) print(`console at ${webConsole.linkAt(url)}`);
  log.info({ signal: await stopped }, 'Stopping, once the requests under way have ended.');
}

async function openConsole(host: string, { dev }: HttpServerOptions): Promise<WebConsole> {
  const { createConsole } = await import('../console/console.js');
  return createConsole(dev === true ? { keyHost: host } : {});
}

async function startWatching(runtime: AppRuntime): Promise<void> {
  const { SourceWatcher } = await import('../app/reload/watcher.js');
  const watcher = new SourceWatcher(runtime.reloader, runtime.host.log);
  runtime.onClose(() => watcher.close());
}

function logStart(
  { db, model, hooks, host: { log } }: AppRuntime,
  { secret, dev }: HttpServerOptions,
): void {
  const note = db.isDefault ? ' Neither --database nor DATABASE_URL names another.' : '';
  log.info({ app: model.app.name }, `The database is ${db.description}.${note}`);
  const { publicKey, jwksUrl } = model.app.auth;
  if (!secret && !publicKey && !jwksUrl && !hooks.all.some((each) => 'authenticate' in each)) {
    log.warn('Every token will be refused: set ASHLAR_JWT_SECRET, or "auth" in the app manifest.');
  }
  if (dev !== true && model.warnings.length > 0) {
    log.warn({ count: model.warnings.length }, 'The manifests have warnings: see "ashlar check".');
  }
}
