import { Command } from 'commander';
import type { RunOptions } from '../model/run.js';
import type { JsonObject } from '../values/json.js';
import { UsageError } from './failure.js';
import * as shared from './options.js';
import { printJson } from './output.js';
import { logLevelOption } from './serve-flags.js';
import { callerOf, withApp } from './with-app.js';

type RunFlags = shared.AppFlags & shared.CallerFlags & RunOptions & { readonly input?: JsonObject };

export const runCommand = new Command('run')
  .description('run a reactor, and print the run as JSON once it ends, halts or awaits a signal')
  .argument('<reactor>', 'its name')
  .option('--input <json>', 'its inputs', shared.parseJsonObject)
  .option('--sync', 'run one step at a time, in a fixed order')
  .option('--max-concurrency <count>', 'the most steps at once', shared.integerParser(1))
  .option('--detach', 'only store the run, and leave it to a worker')
  .option('--key <key>', 'an idempotency key: starting twice with it gives one run')
  .addOption(shared.actorOption())
  .addOption(shared.tenantOption())
  .addOption(shared.appOption())
  .addOption(shared.databaseOption())
  .addOption(shared.migrateOption())
  .addOption(logLevelOption())
  .action(async (name: string, flags: RunFlags) => {
    const [{ toRun }, { runInForeground: attend }] = await Promise.all([
      import('../reactor/view.js'),
      import('./run-in-foreground.js'),
    ]);
    await withApp(flags, async (runtime) => {
      const { model, engine } = runtime;
      if (flags.detach && model.reactors.get(name)?.durable === false) {
        throw new UsageError(`${name} is not durable, so no other process could take it up`);
      }
      const start = () =>
        runtime.withScope(callerOf(model, flags), (scope) =>
          engine.startRun(scope, name, flags.input ?? {}, flags),
        );
      printJson(toRun(await (flags.detach ? start() : attend(runtime, start))));
    });
  });
