import type { Step } from '../../model/reactor.js';
import { isObject, type Json } from '../../values/json.js';

/**
 * The kinds of step whose value names what the step works on. The value of any other kind is data,
 * and is not shown.
 */
const NAMING_KINDS = new Set([
  ...['action', 'bulk', 'stream', 'run', 'around', 'compose'],
  ...['split', 'reduce', 'update_many', 'destroy_many', 'aggregate'],
  ...['csv', 'jsonl', 'map', 'await', 'sleep', 'sleep_until'],
]);

const DESCRIBED_KEYS = [
  ...['when', 'as', 'async', 'timeout', 'max_retries'],
  ...['concurrency', 'rate', 'chunk', 'on_error'],
];

/**
 * Gives the lines of a step's label. They come from the manifest as it was written, so they hold no
 * value from `env()`.
 */
export function labelOf(step: Step, describe: boolean): string[] {
  const { name, description, written } = step;
  if (!describe) return [name, summaryOf(step)];
  const settings = DESCRIBED_KEYS.filter((key) => written[key] !== undefined);
  return [
    name,
    summaryOf(step),
    ...(description === undefined ? [] : [description]),
    ...settings.map((key) => `${key}: ${textOf(written[key] ?? null)}`),
  ];
}

export function summaryOf({ kind, written }: Step): string {
  const value = written[kind];
  if (kind === 'http' && isObject(value)) return `http: ${textOf(value.method ?? 'GET')}`;
  return NAMING_KINDS.has(kind) && typeof value === 'string' ? `${kind}: ${value}` : kind;
}

function textOf(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}
