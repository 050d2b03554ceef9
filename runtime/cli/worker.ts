import { Command } from 'commander';
import { keepMemoryFlat } from './flat-memory.js';
import * as shared from './options.js';
import { print } from './output.js';
import { logLevelOption, poolOption } from './serve-flags.js';
import { untilStopped } from './stop-signal.js';
import { withApp } from './with-app.js';

export const workerCommand = new Command('worker')
  .description('work on runs and keep schedules; SIGHUP reloads, and SIGTERM stops it cleanly')
  .option('--concurrency <count>', 'the most runs at once', shared.integerParser(1), 50)
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .addOption(poolOption())
  .addOption(logLevelOption())
  .action((flags: shared.AppFlags & { readonly concurrency: number }) =>
    withApp(flags, async (runtime) => {
      keepMemoryFlat();
      process.on('SIGHUP', () => void runtime.reloader.reload());
      const stopped = untilStopped();
      // Neither a signal's listener nor the worker's own timers keep a process alive.
      const alive = setInterval(() => undefined, 60_000);
      await runtime.engine.work(flags.concurrency);
      print(`working on the runs in ${runtime.db.description}`);
      runtime.host.log.info(
        { signal: await stopped },
        'Stopping, once the steps under way have ended.',
      );
      clearInterval(alive);
    }),
  );
