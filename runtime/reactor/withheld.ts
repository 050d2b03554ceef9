import { isList, isObject, type Json } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';
import type { StepFault } from './failure.js';
import type { JournalEntry } from './journal/entry.js';
import type { Journal } from './journal/journal.js';
import { mapStrings, MAX_DEPTH, patternOf } from './texts.js';
import { hashJson } from './starter.js';

// A failure that `on_error: collect` or a `fallback` catches can end up in the run's result. The
// network is told no more of it there than of a failure that ends the run.

/**
 * The message of a caught failure, and what the network gets instead. With null, the network is
 * pointed to the log.
 */
export type WithheldMessage = readonly [message: string, shown: string | null];

const MEMO = '#withheld ';
/** Further messages are still withheld where they stand beside their code, as a loop gives them. */
const MOST_MESSAGES = 1000;
/** A shorter message is replaced only where it is the whole text, as it would match inside other words. */
const SHORTEST_PART = 8;

/** The messages that one run has caught. They are journalled, as its result may be made on another worker. */
export class WithheldMessages {
  readonly #messages = new Map<string, string | null>();

  constructor(past: readonly JournalEntry[]) {
    for (const { kind, path, value } of past) {
      if (kind === 'memo' && path.startsWith(MEMO))
        this.#messages.set(...(value as WithheldMessage));
    }
  }

  add(
    faults: readonly Pick<StepFault, 'code' | 'message' | 'publicMessage'>[],
    journal: Journal,
  ): void {
    for (const { code, message, publicMessage } of faults) {
      const shown = code === 'internal' ? null : publicMessage;
      if (shown === undefined || message === '' || this.#messages.size >= MOST_MESSAGES) continue;
      this.#messages.set(message, shown);
      const path = MEMO + hashJson(message);
      if (journal.get('memo', path) === undefined) journal.record('memo', path, [message, shown]);
    }
  }

  /** Returns the messages that stand somewhere in the result. */
  foundIn(result: Json): WithheldMessage[] {
    if (this.#messages.size === 0) return [];
    const found = new Set<string>();
    replaceMessages(result, [...this.#messages.keys()], (message) => (found.add(message), message));
    return [...this.#messages].filter(([message]) => found.has(message));
  }
}

export function seeLogMessage(runId: string): string {
  return `Something went wrong. The server's log has the cause, under the id ${runId}.`;
}

/** Returns a run's result as the network gets it. */
export function withholdIn(
  result: Json,
  runId: string,
  caught: readonly WithheldMessage[] = [],
): Json {
  const standIn = seeLogMessage(runId);
  const shown = new Map(caught);
  const replaced =
    shown.size === 0
      ? result
      : replaceMessages(result, [...shown.keys()], (message) => shown.get(message) ?? standIn);
  return withoutInternalMessages(replaced, standIn, 0);
}

function replaceMessages(
  value: Json,
  messages: readonly string[],
  replace: (message: string) => string,
): Json {
  const whole = new Set(messages);
  const parts = patternOf(messages.filter(({ length }) => length >= SHORTEST_PART));
  return mapStrings(value, (text) =>
    whole.has(text) ? replace(text) : text.replace(parts, replace),
  );
}

function withoutInternalMessages(value: Json, standIn: string, depth: number): Json {
  if (depth > MAX_DEPTH) return value;
  if (isList(value)) return value.map((item) => withoutInternalMessages(item, standIn, depth + 1));
  if (!isObject(value) || !isPlainObject(value)) return value;
  const isInternal = value.code === 'internal' && typeof value.message === 'string';
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      key,
      isInternal && key === 'message' ? standIn : withoutInternalMessages(item, standIn, depth + 1),
    ]),
  );
}
