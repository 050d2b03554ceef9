import { InvalidArgumentError, Option, type Command } from 'commander';
import { LOG_LEVELS, type LogLevel } from '../app/log-level.js';
import {
  appOption,
  databaseOption,
  integerParser,
  migrateOption,
  type AppFlags,
} from './options.js';

export interface ServeFlags extends AppFlags {
  readonly port: number;
  readonly host: string;
  readonly watch?: boolean;
  readonly pool: number;
  readonly logLevel: LogLevel;
  readonly accessLog?: boolean;
  readonly metrics?: boolean;
  readonly console?: boolean;
  readonly worker: boolean;
}

export function poolOption(): Option {
  return new Option('--pool <count>', 'the most connections to the database')
    .argParser(integerParser(1))
    .default(10);
}

export function hostOption(): Option {
  return new Option('--host <address>', 'the address to listen on')
    .env('HOST')
    .argParser(parseHost)
    .default('127.0.0.1');
}

export function logLevelOption(): Option {
  return new Option('--log-level <level>', 'the least that is logged')
    .choices(LOG_LEVELS)
    .default('info');
}

/** Adds the options that `serve` and `dev` share. */
export function withServeOptions(command: Command): Command {
  const port = new Option('--port <number>', 'the port to listen on; 0 takes a free one');
  return command
    .addOption(appOption())
    .addOption(databaseOption())
    .addOption(port.env('PORT').argParser(integerParser(0, 65_535)).default(4000))
    .addOption(hostOption())
    .option('--watch', 'reload when a manifest, or a module that one names, changes')
    .addOption(migrateOption())
    .option('--console', 'serve the web console at /console')
    .option('--no-worker', 'only store runs, and leave the work on them to "ashlar worker"')
    .addOption(poolOption())
    .addOption(logLevelOption())
    .option('--access-log', 'log every request')
    .option('--metrics', 'serve /metrics for Prometheus, to anyone who can reach the port');
}

/** Refuses an empty host, which Node would take to mean every address. */
function parseHost(text: string): string {
  if (text.trim() !== '') return text;
  throw new InvalidArgumentError('It must name an address, such as 127.0.0.1 or 0.0.0.0.');
}
