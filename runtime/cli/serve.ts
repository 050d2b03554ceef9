import { Command } from 'commander';
import { withServeOptions, type ServeFlags } from './serve-flags.js';
import { withApp } from './with-app.js';

export const serveCommand = withServeOptions(new Command('serve'))
  .description('serve the app over HTTP; SIGHUP reloads it, and SIGTERM stops it cleanly')
  .action(async (flags: ServeFlags) => {
    const { serveUntilStopped } = await import('./serving.js');
    const { hasUnsentMail } = await import('../extensions/mail/mail.js');

    await withApp(flags, (runtime) => {
      if (hasUnsentMail(runtime.model))
        runtime.host.log.warn('The app has mail steps and no mail.url, so no mail is sent.');
      return serveUntilStopped(runtime, flags);
    });
  });
