import { isList, type Json, type Values } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';
import type { Program } from './compile/program.js';
import { Feed } from './feed.js';
import type { StoredRun } from './journal/store.js';
import { HIDDEN, mapSensitive, type RunSecrets } from './secrets.js';
import { mapStrings } from './texts.js';

/** A shorter value of `env()` is a setting rather than a credential, and would match all over the place. */
const SHORTEST_ENV_SECRET = 8;
const MAX_DEPTH = 10;

/** How much of a value is kept: the longest text, and the most values and characters in all. */
export interface PreviewSize {
  readonly text: number;
  readonly values: number;
  readonly characters: number;
}

/** The size of what is journalled only to be looked at. */
export const SMALL: PreviewSize = { text: 1000, values: 200, characters: 8000 };
export const LARGE: PreviewSize = { text: 20_000, values: 5000, characters: 200_000 };

/** Copies a value for those who look at a run: shortened, and with its secrets hidden. */
export function previewOf(
  value: unknown,
  run: { readonly secrets: RunSecrets; readonly program: Program },
  size = SMALL,
): Json {
  const hidden = run.secrets.hide(shorten(value, size));
  const env = run.program.envValues.filter(({ length }) => length >= SHORTEST_ENV_SECRET);
  if (env.length === 0) return hidden;
  return mapStrings(hidden, (text) =>
    env.reduce((safe, secret) => safe.replaceAll(secret, HIDDEN), text),
  );
}

/** Returns a run's input with its sensitive values hidden. */
export function inputPreviewOf(
  { input, options }: StoredRun,
  run: Parameters<typeof previewOf>[1],
): Values {
  const hide = (name: string, value: Json): Json => {
    if (options.sensitiveInputs?.includes(name)) return HIDDEN;
    const { type } = run.program.workflow.inputs.get(name) ?? {};
    return previewOf(
      mapSensitive(type, value, () => HIDDEN),
      run,
      LARGE,
    );
  };
  return Object.fromEntries(
    Object.entries(input).map(([name, value]) => [name, hide(name, value)]),
  );
}

/**
 * Copies as much of a value as the size allows. A text is kept whole or not at all, and an object keeps
 * all its keys or none, because a part of a secret or of a record would not be recognised as one.
 */
function shorten(whole: unknown, size: PreviewSize): Json {
  let { values, characters } = size;
  const copy = (value: unknown, depth: number): Json => {
    values--;
    if (typeof value === 'string') {
      if (value.length <= 40) return value;
      if (value.length > Math.min(size.text, characters)) return `[${value.length} characters]`;
      characters -= value.length;
      return value;
    }
    if (typeof value === 'number' || typeof value === 'boolean') return value;
    if (value === null || value === undefined) return null;
    if (value instanceof Feed) return '[iterator]';
    if (depth > MAX_DEPTH || values <= 0) return '[…]';
    if (isList(value)) {
      const items: Json[] = [];
      while (items.length < value.length && values > 0)
        items.push(copy(value[items.length], depth + 1));
      return items.length < value.length
        ? [...items, `[${value.length - items.length} more]`]
        : items;
    }
    if (!isPlainObject(value)) return '[not JSON]';
    const keys = Object.keys(value);
    if (keys.length > size.values || keys.some(({ length }) => length > size.text))
      return `[${keys.length} keys]`;
    return Object.fromEntries(keys.map((key) => [key, copy(value[key], depth + 1)]));
  };
  return copy(whole, 0);
}
