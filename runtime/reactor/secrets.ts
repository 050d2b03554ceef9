import type { Logger } from '../model/code.js';
import type { Model } from '../model/model.js';
import type { Workflow } from '../model/reactor.js';
import type { Resource } from '../model/resource.js';
import { isList, isObject, own, type Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import { isPlainObject } from '../values/types/json.js';
import { BadElement, Feed, type FeedReader } from './feed.js';
import { loopOf, type JournalEntry } from './journal/entry.js';
import type { Journal } from './journal/journal.js';
import { looksLikeRecord } from './privacy.js';
import { MAX_DEPTH, patternOf } from './texts.js';

export const HIDDEN = '[hidden]';

/** A shorter value would match all over the place, and hiding it would give it away. */
const SHORTEST_SECRET = 3;
const PHRASE_MARGIN = 3;
const DEEPEST_LOGGED = 12;
const MOST_RECENT = 50_000;
const MEMO = '#secrets';
const LOOPS_MEMO = '#secrets in loops';

/** The type of a value that is known to be sensitive by where it came from. */
export const SENSITIVE: Type & { readonly sensitive: true } = { base: 'json', sensitive: true };

const sensitiveTypes = new WeakMap<Type, boolean>();

export function holdsSensitive(type: Type): boolean {
  let holds = sensitiveTypes.get(type);
  if (holds === undefined) {
    const inner = [...(type.fields?.values() ?? []), ...(type.items ? [type.items] : [])];
    sensitiveTypes.set(type, (holds = isSensitive(type) || inner.some(holdsSensitive)));
  }
  return holds;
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

const withSensitiveAttributes = new WeakMap<Model, readonly Resource[]>();

function sensitiveResourcesOf(model: Model): readonly Resource[] {
  let resources = withSensitiveAttributes.get(model);
  if (resources === undefined) {
    resources = [...model.resources.values()].filter(({ attributes }) =>
      attributes.some(({ type }) => type.sensitive),
    );
    withSensitiveAttributes.set(model, resources);
  }
  return resources;
}

/**
 * Replaces the sensitive attributes of the records in a value. Records that code returns have no
 * type, so they are recognised by their keys.
 */
function mapSensitiveAttributes(
  resources: readonly Resource[],
  value: Json,
  map: (part: Json) => Json,
  depth = 0,
): Json {
  if (resources.length === 0 || depth > MAX_DEPTH) return value;
  const inner = (item: Json) => mapSensitiveAttributes(resources, item, map, depth + 1);
  if (isList(value)) return value.map(inner);
  if (!isObject(value) || !isPlainObject(value)) return value;
  const keys = Object.keys(value);
  const sensitive = resources
    .filter((resource) => looksLikeRecord(resource, keys))
    .flatMap(({ attributes }) => attributes.filter(({ type }) => type.sensitive));
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      item !== null && sensitive.some(({ name }) => name === key) ? map(item) : inner(item),
    ]),
  );
}

function textsIn(value: Json): string[] {
  if (typeof value === 'object') return Object.values(value ?? {}).flatMap(textsIn);
  return typeof value === 'boolean' ? [] : [String(value)];
}

/**
 * Collects the sensitive values that a run holds, and hides them in messages, logs and the journal.
 */
export class RunSecrets {
  /** Whether a step has returned any, and whether one did so in a loop or an iterator. */
  cameFromSteps = false;
  cameFromLoops = false;
  /** The values from the inputs, and from the steps outside loops. */
  readonly #lasting = new Set<string>();
  /**
   * The values from the latest elements of loops and iterators, of which there may be any number.
   */
  readonly #recent = new Set<string>();
  readonly #resources: readonly Resource[];
  /** Matches the lasting values. It is built once the run has ended, when no more can come. */
  #pattern: RegExp | undefined;

  /**
   * `past` is the journal so far. It is read here because a run that is being undone does not
   * replay its steps.
   */
  constructor(model: Model, past: readonly JournalEntry[]) {
    this.#resources = sensitiveResourcesOf(model);
    for (const { kind, path, value } of past) {
      if (kind === 'memo' && path === LOOPS_MEMO) this.cameFromSteps = this.cameFromLoops = true;
      else if (kind === 'memo' && path.endsWith(MEMO)) this.#keep(textsIn(value), isInLoop(path));
      else this.#keep(this.#find(undefined, value), kind === 'part' || isInLoop(path));
    }
  }

  /**
   * Notes the sensitive inputs. `passedIn` names those that were given a sensitive value, though
   * their own type is not sensitive.
   */
  addInputs({ inputs }: Workflow, values: Json, passedIn: readonly string[] = []): void {
    if (!isObject(values)) return;
    for (const [name, { type }] of inputs) {
      if (!holdsSensitive(type) && !passedIn.includes(name)) continue;
      for (const text of textsIn(own(values, name) ?? null)) this.#lasting.add(text);
    }
  }

  /**
   * Notes the sensitive values in a step's result, and journals them for a worker that takes over.
   */
  addResult(type: Type | undefined, value: Json, path: string, journal: Journal): void {
    const texts = this.#find(type, value).filter((text) => !this.#lasting.has(text));
    if (texts.length === 0) return;
    this.#keep(texts, isInLoop(path));
    if (isInLoop(path)) markLoops(journal);
    const earlier = textsIn(journal.get('memo', path + MEMO)?.value ?? null);
    journal.record('memo', path + MEMO, [...earlier, ...texts]);
  }

  /** Wraps an iterator so that it notes the sensitive values of its elements as they are read. */
  watchFeed(feed: Feed, type: Type | undefined, journal: Journal): Feed {
    if (this.#resources.length === 0 && !(type && holdsSensitive(type))) return feed;
    const open: Feed['open'] = (loop): FeedReader => {
      const reader = feed.open(loop);
      return {
        close: () => reader.close(),
        read: async (position, count) => {
          const batch = await reader.read(position, count);
          const texts = batch.elements.flatMap((each) =>
            this.#find(type, each instanceof BadElement ? each.element : each),
          );
          this.#keep(texts, true);
          if (texts.length > 0) markLoops(journal);
          return batch;
        },
      };
    };
    return new Feed(open, feed);
  }

  /** Copies a value with every secret hidden, for the journal of a run that has ended. */
  scrub(value: Json): Json {
    const hide = (part: Json, depth: number): Json => {
      if (typeof part === 'string' || typeof part === 'number') {
        if (this.#has(String(part))) return HIDDEN;
        return typeof part === 'string' ? part.replace(pattern, HIDDEN) : part;
      }
      if (depth > MAX_DEPTH) return HIDDEN;
      if (isList(part)) return part.map((item) => hide(item, depth + 1));
      if (!isObject(part)) return part;
      return Object.fromEntries(
        Object.entries(part).map(([key, item]) => [
          key.replace(pattern, HIDDEN),
          hide(item, depth + 1),
        ]),
      );
    };
    // A step may well have changed the case of a value on its way.
    const pattern = (this.#pattern ??= new RegExp(
      patternOf([...this.#lasting].filter(isLongEnough)),
      'gi',
    ));
    return hide(
      mapSensitiveAttributes(this.#resources, value, () => HIDDEN),
      0,
    );
  }

  /**
   * Hides the secrets in a text. Words that also stand in `source` are the author's own, and only
   * happen to equal a secret.
   */
  redact(text: string, source = ''): string {
    const longestFirst = [...this.#lasting, ...this.#recent]
      .filter((secret) => isLongEnough(secret) && text.includes(secret))
      .sort((a, b) => b.length - a.length);
    const hide = (secret: string, at: number, whole: string) => {
      const phrase = whole.slice(
        Math.max(0, at - PHRASE_MARGIN),
        at + secret.length + PHRASE_MARGIN,
      );
      return phrase !== secret && source.includes(phrase) ? secret : HIDDEN;
    };
    return longestFirst.reduce((safe, secret) => safe.replaceAll(secret, hide), text);
  }

  /** Returns a log that adds those fields to each line, and hides the secrets. */
  redactingLog(log: Logger, fields: object): Logger {
    const method = (level: keyof Logger) => (details: object | string, message?: string) => {
      const given = details instanceof Error ? { err: details } : details;
      const [more, text] = typeof given === 'string' ? [{}, given] : [given, message];
      const hasNone = this.#lasting.size + this.#recent.size === 0;
      const safe = hasNone ? more : (this.#hideDeep({ ...more }, 0) as object);
      log[level]({ ...fields, ...safe }, text && this.redact(text));
    };
    return {
      debug: method('debug'),
      info: method('info'),
      warn: method('warn'),
      error: method('error'),
    };
  }

  /** Copies a value for those who look at the run, with the secrets that are known so far hidden. */
  hide(value: Json): Json {
    const cut = mapSensitiveAttributes(this.#resources, value, () => HIDDEN);
    return this.#lasting.size + this.#recent.size === 0 ? cut : (this.#hideDeep(cut, 0) as Json);
  }

  #find(type: Type | undefined, value: Json): string[] {
    const found: Json[] = [];
    const note = (part: Json) => (found.push(part), part);
    if (type && holdsSensitive(type)) mapSensitive(type, value, note);
    mapSensitiveAttributes(this.#resources, value, note);
    return found.length === 0 ? [] : [...new Set(found.flatMap(textsIn))];
  }

  #keep(texts: readonly string[], inLoop: boolean): void {
    if (texts.length === 0) return;
    this.cameFromSteps = true;
    this.cameFromLoops ||= inLoop;
    const kept = inLoop ? this.#recent : this.#lasting;
    for (const text of texts) {
      kept.delete(text);
      kept.add(text);
    }
    for (const oldest of this.#recent) {
      if (this.#recent.size <= Math.max(MOST_RECENT, texts.length)) break;
      this.#recent.delete(oldest);
    }
  }

  #has(text: string): boolean {
    return this.#lasting.has(text) || this.#recent.has(text);
  }

  #hideDeep(value: unknown, depth: number): unknown {
    if (typeof value === 'string') return this.redact(value);
    if (typeof value === 'number')
      return isLongEnough(String(value)) && this.#has(String(value)) ? HIDDEN : value;
    if (value instanceof Error) return this.redact(value.stack ?? value.message);
    if (typeof value !== 'object' || value === null || value instanceof Date) return value;
    if (depth > DEEPEST_LOGGED) return HIDDEN;
    if (Array.isArray(value)) return value.map((item) => this.#hideDeep(item, depth + 1));
    const entries = Object.entries(isPlainObject(value) ? value : { ...value });
    return Object.fromEntries(entries.map(([key, item]) => [key, this.#hideDeep(item, depth + 1)]));
  }
}

function isLongEnough(secret: string): boolean {
  return secret.length >= SHORTEST_SECRET;
}

function isInLoop(path: string): boolean {
  return loopOf(path) !== '';
}

/**
 * Journals that a loop held secrets. The loop's own entries leave the journal at each checkpoint.
 */
function markLoops(journal: Journal): void {
  if (journal.get('memo', LOOPS_MEMO) === undefined) journal.record('memo', LOOPS_MEMO, null);
}
