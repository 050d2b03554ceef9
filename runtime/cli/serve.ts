import { Command } from 'commander';
import { withServeOptions, type ServeFlags } from './serve-flags.js';
import { withApp } from './with-app.js';

export const serveCommand = withServeOptions(new Command('serve'))
  .description('serve the app over HTTP; SIGHUP reloads it, and SIGTERM stops it cleanly')
  .action(async (flags: ServeFlags) => {
    const { serveUntilStopped } = await import('./serving.js');

    await withApp(flags, (runtime) => serveUntilStopped(runtime, flags));
  });
