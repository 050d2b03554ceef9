import { Console } from 'node:console';
import { once } from 'node:events';
import { Command } from 'commander';
import { UsageError } from './failure.js';
import * as shared from './options.js';
import { untilStopped } from './stop-signal.js';
import { callerOf, withApp } from './with-app.js';

export const mcpCommand = new Command('mcp')
  .description("serve the app's tools to an agent, over standard input and output")
  .addOption(actorOption())
  .addOption(shared.tenantOption())
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .action(async (flags: shared.AppFlags & shared.CallerFlags) => {
    // Standard output carries the protocol, so what the app's own code prints must go elsewhere.
    globalThis.console = new Console(process.stderr);
    const [{ serveStdio }, { createErrorHandler }, { toolsOf }, { createToolServer }] =
      await Promise.all([
        import('@modelcontextprotocol/server/stdio'),
        import('../http/error-response.js'),
        import('../http/mcp/route.js'),
        import('../http/mcp/server.js'),
      ]);
    await withApp(flags, async (runtime) => {
      if (toolsOf(runtime).length === 0)
        throw new UsageError('The app has no tools. List some under "tools" in the app manifest.');
      const caller = callerOf(runtime.model, flags);
      const handleError = createErrorHandler(runtime.host.log, false);
      const server = serveStdio(() => createToolServer(runtime, caller, handleError));
      await Promise.race([once(process.stdin, 'end'), untilStopped()]);
      await server.close();
    });
  });

/** Other commands act as the system by default. An agent never does. */
function actorOption() {
  const option = shared.actorOption().makeOptionMandatory();
  option.description = 'act as this actor, under its policies; null is a caller with no token';
  return option;
}
