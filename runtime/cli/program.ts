import { createRequire } from 'node:module';
import { Command } from 'commander';
import { envFileOption, loadEnvFiles } from './env-file.js';
import { reportFailure } from './failure.js';
import { flushOutput, ignoreClosedPipes } from './output.js';

/** Runs the command that the process was called with, and ends the process. */
export async function runProgram(commands: readonly Command[]): Promise<never> {
  ignoreClosedPipes();
  try {
    loadEnvFiles(process.argv.slice(2));
    await createProgram(commands).parseAsync();
  } catch (thrown) {
    process.exitCode = reportFailure(thrown);
  }
  await flushOutput();
  // The exit is explicit because the app's own modules may have left a timer or a socket open.
  process.exit();
}

function createProgram(commands: readonly Command[]): Command {
  const { version, description } = createRequire(import.meta.url)('../../package.json') as {
    version: string;
    description: string;
  };
  const program = new Command('ashlar').description(description).version(version);
  for (const command of commands) program.addCommand(command);
  throwInsteadOfExiting(program);
  offerEnvFile(program);
  return program;
}

/** Adds `--env-file` to every command, so that each accepts it and lists it in its help. */
function offerEnvFile(command: Command): void {
  command.addOption(envFileOption());
  command.commands.forEach(offerEnvFile);
}

function throwInsteadOfExiting(command: Command): void {
  command.exitOverride();
  command.commands.forEach(throwInsteadOfExiting);
}
