import { Command } from 'commander';
import type { AppRuntime } from '../app/app-runtime.js';
import { keepMemoryFlat } from './flat-memory.js';
import * as shared from './options.js';
import { print } from './output.js';
import { hostOption, logLevelOption, poolOption } from './serve-flags.js';
import { untilStopped } from './stop-signal.js';
import { withApp } from './with-app.js';

interface WorkerFlags extends shared.AppFlags {
  readonly concurrency: number;
  readonly metricsPort?: number;
  readonly host: string;
}

export const workerCommand = new Command('worker')
  .description('work on runs and keep schedules; SIGHUP reloads, and SIGTERM stops it cleanly')
  .option('--concurrency <count>', 'the most runs at once', shared.integerParser(1), 50)
  .option(
    '--metrics-port <number>',
    'serve /metrics, /healthz and /readyz there; 0 takes a free port',
    shared.integerParser(0, 65_535),
  )
  .addOption(hostOption())
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .addOption(poolOption())
  .addOption(logLevelOption())
  .action((flags: WorkerFlags) =>
    withApp({ ...flags, metrics: flags.metricsPort !== undefined }, async (runtime) => {
      keepMemoryFlat();
      process.on('SIGHUP', () => void runtime.reloader.reload());
      for (const hooks of runtime.hooks.all) await hooks.beforeServing?.();
      const url = await listenIfAsked(runtime, flags);
      const stopped = untilStopped();
      // This timer keeps the process alive, which neither signal listeners nor the worker's own
      // timers do.
      const alive = setInterval(() => undefined, 60_000);
      await runtime.engine.startWorking(flags.concurrency);
      print(`working on the runs in ${runtime.db.description}`);
      if (url !== undefined) print(`metrics at ${url}/metrics`);
      runtime.host.log.info(
        { signal: await stopped },
        'Stopping, once the steps under way have ended.',
      );
      clearInterval(alive);
    }),
  );

async function listenIfAsked(runtime: AppRuntime, { metricsPort: port, host }: WorkerFlags) {
  if (port === undefined) return undefined;
  const { createServer } = await import('../http/server.js');
  const server = createServer(runtime, { operationalOnly: true });
  runtime.onClose(() => server.close());
  return server.listen({ port, host });
}
