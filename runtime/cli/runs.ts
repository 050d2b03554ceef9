import { Command, InvalidArgumentError, Option } from 'commander';
import type { AppRuntime } from '../app/app-runtime.js';
import { RUN_STATUSES, type RunListOptions } from '../model/run.js';
import { parseDuration } from '../values/duration.js';
import type { Json } from '../values/json.js';
import * as shared from './options.js';
import type { RunCommands } from './run-commands.js';
import { callerOf, withApp } from './with-app.js';

type Flags = shared.AppFlags & shared.CallerFlags & { readonly format: string };

export const runsCommand = new Command('runs').description(
  'look at the runs of reactors, and steer them',
);

function subcommand(name: string, description: string): Command {
  return runsCommand
    .command(name)
    .description(description)
    .addOption(shared.formatOption('text', 'json'))
    .addOption(shared.appOption())
    .addOption(shared.databaseOption())
    .addOption(shared.migrateOption());
}

function asCaller(command: Command): Command {
  return command.addOption(shared.actorOption()).addOption(shared.tenantOption());
}

async function withRunCommands(
  flags: Flags,
  work: (commands: RunCommands) => Promise<void>,
): Promise<void> {
  const { RunCommands } = await import('./run-commands.js');
  await withApp(flags, (runtime: AppRuntime) =>
    work(new RunCommands(runtime, callerOf(runtime.model, flags), flags.format === 'json')),
  );
}

function parseAge(text: string): number {
  const age = parseDuration(text);
  if (age !== undefined) return age;
  throw new InvalidArgumentError('It must be a duration, such as 12h or 30d.');
}

asCaller(subcommand('list', 'list runs, newest first'))
  .addOption(new Option('--status <status>', 'only those with this status').choices(RUN_STATUSES))
  .option('--reactor <name>', 'only those of this reactor')
  .option('--limit <count>', 'the most to list', shared.integerParser(1), 50)
  .option('--after <id>', 'go on after this run')
  .option('--before <id>', 'go back before this run')
  .option('--key <key>', 'only those that a change started with this key')
  .option('--created-after <time>', 'only those created after this date or time')
  .option('--created-before <time>', 'only those created before this date or time')
  .action((flags: Flags & RunListOptions & { createdAfter?: string; createdBefore?: string }) =>
    withRunCommands(flags, (commands) =>
      commands.list({
        ...flags,
        created_after: flags.createdAfter,
        created_before: flags.createdBefore,
      }),
    ),
  );

asCaller(subcommand('show <id>', 'show a run and its steps')).action((id: string, flags: Flags) =>
  withRunCommands(flags, (commands) => commands.show(id)),
);

type ResumeFlags = Flags & {
  readonly skip?: [Json];
  readonly reactor?: string;
  readonly all?: boolean;
};

asCaller(subcommand('resume [id]', 'go on with a run that is halted, undo_failed or left behind'))
  .option('--skip <json>', 'take this as the result of the step that failed', (text) => [
    shared.parseJson(text),
  ])
  .option('--reactor <name>', 'with --all: the reactor whose runs to resume')
  .option('--all', 'resume every halted run of that reactor')
  .action((id: string | undefined, flags: ResumeFlags, command: Command) => {
    const { reactor, all, skip } = flags;
    const options = { skip: skip?.[0] };
    if (id !== undefined && reactor === undefined && !all)
      return withRunCommands(flags, (runs) => runs.resume(id, options));
    if (id === undefined && reactor !== undefined && all)
      return withRunCommands(flags, (runs) => runs.resumeAll(reactor, options));
    return command.error('error: give the id of a run, or --reactor NAME --all');
  });

asCaller(subcommand('cancel <id>', 'stop a run, and undo what it did')).action(
  (id: string, flags: Flags) => withRunCommands(flags, (commands) => commands.cancel(id)),
);

asCaller(subcommand('signal <id> <name>', 'send a run a signal'))
  // The value is wrapped because commander turns a parser's null into an empty string.
  .option('--input <json>', 'its payload', (text) => [shared.parseJson(text)])
  .action((id: string, name: string, flags: Flags & { readonly input?: [Json] }) =>
    withRunCommands(flags, (commands) => commands.signal(id, name, flags.input?.[0] ?? null)),
  );

subcommand('prune', 'delete the runs that have succeeded, failed or been cancelled')
  .option('--older-than <duration>', 'only those that ended this long ago, such as 30d', parseAge)
  .action((flags: Flags & { readonly olderThan?: number }) =>
    withRunCommands(flags, (commands) => commands.prune(flags.olderThan ?? 0)),
  );
