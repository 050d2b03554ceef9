import { InvalidArgumentError, Option } from 'commander';
import { messageOf } from '../errors/ashlar-error.js';
import { isObject, type Json, type JsonObject } from '../values/json.js';

/** The values of the options that most commands share. */
export interface AppFlags {
  readonly app: string;
  readonly database?: string;
  readonly migrate?: boolean;
}

export interface CallerFlags {
  /** This is absent for the system. Its `fields` are null for a caller with no token. */
  readonly actor?: { readonly fields: JsonObject | null };
  readonly tenant?: string;
}

export function appOption(): Option {
  return new Option('--app <dir>', 'the folder of manifests').default('manifests');
}

export function databaseOption(): Option {
  return new Option(
    '--database <url>',
    'sqlite:PATH, memory, mysql://… or postgres://… (default: DATABASE_URL, else .ashlar/app.db in the app)',
  );
}

export function migrateOption(): Option {
  return new Option('--migrate', 'migrate the database if it is behind the manifests');
}

export function actorOption(): Option {
  // The value is wrapped because commander turns a parser's null into an empty string.
  return new Option(
    '--actor <json>',
    'act as this actor, under its policies; null is a caller with no token (default: the system)',
  ).argParser((text) => ({ fields: text.trim() === 'null' ? null : parseJsonObject(text) }));
}

export function tenantOption(): Option {
  return new Option('--tenant <id>', 'act in this tenant');
}

export function formatOption(...formats: readonly [string, ...string[]]): Option {
  return new Option('--format <format>', 'how to print').choices(formats).default(formats[0]);
}

export function parseJson(text: string): Json {
  try {
    return JSON.parse(text) as Json;
  } catch (error) {
    throw new InvalidArgumentError(`It is not JSON: ${messageOf(error)}.`);
  }
}

export function parseJsonObject(text: string): JsonObject {
  const value = parseJson(text);
  if (isObject(value)) return value;
  throw new InvalidArgumentError('It must be a JSON object, such as \'{"id": 1}\'.');
}

export function integerParser(
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): (text: string) => number {
  const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= min && value <= max) return value;
    throw new InvalidArgumentError(`It must be a whole number, ${range}.`);
  };
}
