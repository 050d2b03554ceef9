import type { Logger } from '../model/code.js';
import type { Workflow } from '../model/reactor.js';
import { isList, isObject, own, type Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import { isPlainObject } from '../values/types/json.js';

export const HIDDEN = '[hidden]';

/** A shorter value would match all over the place, and its absence would give it away. */
const SHORTEST_SECRET = 3;
const PHRASE_MARGIN = 3;
const DEEPEST_LOGGED = 12;

export function holdsSensitive(type: Type): boolean {
  const inner = [...(type.fields?.values() ?? []), ...(type.items ? [type.items] : [])];
  return isSensitive(type) || inner.some(holdsSensitive);
}

function isSensitive(type: Type): boolean {
  return 'sensitive' in type && type.sensitive === true;
}

/** Replaces each part of a value that its type calls sensitive. */
export function mapSensitive(type: Type | undefined, value: Json, map: (part: Json) => Json): Json {
  if (type === undefined || value === null) return value;
  if (isSensitive(type)) return map(value);
  if (isList(value)) return value.map((item) => mapSensitive(type.items, item, map));
  if (!isObject(value) || type.fields === undefined) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      mapSensitive(type.fields?.get(key), item, map),
    ]),
  );
}

/** The sensitive inputs of a run, which users' code may well put into a message. */
export class Secrets {
  readonly #texts = new Set<string>();

  addInputs({ inputs }: Workflow, values: Json): void {
    if (!isObject(values)) return;
    for (const [name, { type }] of inputs) {
      if (holdsSensitive(type)) mapSensitive(type, own(values, name) ?? null, this.#add);
    }
  }

  /** Words that stand so in `source` are the author's own, and only happen to equal a secret. */
  hideIn(text: string, source = ''): string {
    const longestFirst = [...this.#texts].sort((a, b) => b.length - a.length);
    const hide = (secret: string, at: number, whole: string) => {
      const phrase = whole.slice(
        Math.max(0, at - PHRASE_MARGIN),
        at + secret.length + PHRASE_MARGIN,
      );
      return phrase !== secret && source.includes(phrase) ? secret : HIDDEN;
    };
    return longestFirst.reduce((safe, secret) => safe.replaceAll(secret, hide), text);
  }

  /** A log whose lines have those fields, and no secret. */
  guard(log: Logger, fields: object): Logger {
    const method = (level: keyof Logger) => (details: object | string, message?: string) => {
      const given = details instanceof Error ? { err: details } : details;
      const [more, text] = typeof given === 'string' ? [{}, given] : [given, message];
      const safe = this.#texts.size === 0 ? more : (this.#hideDeep({ ...more }, 0) as object);
      log[level]({ ...fields, ...safe }, text && this.hideIn(text));
    };
    return {
      debug: method('debug'),
      info: method('info'),
      warn: method('warn'),
      error: method('error'),
    };
  }

  readonly #add = (value: Json): Json => {
    if (typeof value === 'object') Object.values(value ?? {}).forEach(this.#add);
    else if (typeof value !== 'boolean' && String(value).length >= SHORTEST_SECRET) {
      this.#texts.add(String(value));
    }
    return value;
  };

  #hideDeep(value: unknown, depth: number): unknown {
    if (typeof value === 'string') return this.hideIn(value);
    if (typeof value === 'number') return this.#texts.has(String(value)) ? HIDDEN : value;
    if (value instanceof Error) return this.hideIn(value.stack ?? value.message);
    if (typeof value !== 'object' || value === null || value instanceof Date) return value;
    if (depth > DEEPEST_LOGGED) return HIDDEN;
    if (Array.isArray(value)) return value.map((item) => this.#hideDeep(item, depth + 1));
    const entries = Object.entries(isPlainObject(value) ? value : { ...value });
    return Object.fromEntries(entries.map(([key, item]) => [key, this.#hideDeep(item, depth + 1)]));
  }
}
