import { AshlarError } from '../errors/ashlar-error.js';
import type { Bindings } from '../expression/bindings.js';
import { evaluate } from '../expression/evaluate.js';
import type { Expr } from '../expression/tree.js';
import type { Model } from '../model/model.js';
import { ordersRuns, type Reactor } from '../model/reactor.js';
import type { StoredRun } from './journal/store.js';
import { hashJson, keyText, tenantText } from './starter.js';

// A run's `queue_key` is one letter for its state, followed by a hash of its reactor, tenant and key.
// A run is first `debouncing`, then `waiting` for a place under `concurrency`, and then `holding` one.

const LETTERS = { debouncing: 'd', waiting: 'w', holding: 'h' } as const;
const MAX_PRIORITY = 1_000_000;

export type QueueState = keyof typeof LETTERS;

export function queueKey(state: QueueState, hash: string): string {
  return LETTERS[state] + hash;
}

export function isInState({ queue_key }: Pick<StoredRun, 'queue_key'>, state: QueueState): boolean {
  return queue_key?.startsWith(LETTERS[state]) === true;
}

/** Whether the run may not begin until it has been admitted. */
export function awaitsTurn(run: StoredRun): boolean {
  // A process of the first release may cancel a run, and leave it in its queue.
  return !run.cancelled && (isInState(run, 'debouncing') || isInState(run, 'waiting'));
}

export function laneOf({ starter }: Pick<StoredRun, 'starter'>): string {
  return hashJson(tenantText(starter)).slice(0, 16);
}

let lastTurn = 0;

/** Gives a new run the columns by which it is queued and ordered. */
export function placeInQueue(
  run: StoredRun,
  reactor: Reactor,
  model: Model,
  bindings: Bindings,
): StoredRun {
  const { concurrency, debounce, priority } = reactor;
  if (debounce === undefined && !ordersRuns(model)) return run;
  const variables = { ...bindings.variables, input: run.input, starter: run.starter.actor };
  const valueOf = (expr: Expr | undefined) =>
    expr ? evaluate(expr, { ...bindings, variables }) : null;
  const hashOf = (key: Expr | undefined) =>
    hashJson([reactor.name, tenantText(run.starter), keyText(valueOf(key))]).slice(0, 40);

  const level = Number(valueOf(priority) ?? 0);
  if (!Number.isInteger(level) || Math.abs(level) > MAX_PRIORITY) {
    const message = `The priority of ${reactor.name} must be a whole number between -${MAX_PRIORITY} and ${MAX_PRIORITY}.`;
    throw new AshlarError({ code: 'invalid', message });
  }
  const queue = concurrency && { hash: hashOf(concurrency.key), limit: concurrency.limit };
  const placed = {
    ...run,
    lane: laneOf(run),
    precedence: 0 - level,
    turn: (lastTurn = Math.max(lastTurn + 1, Date.now() * 1000)),
    ...(queue && {
      queue_key: queueKey('waiting', queue.hash),
      options: { ...run.options, queue },
    }),
  };
  if (debounce === undefined) return placed;
  return {
    ...placed,
    queue_key: queueKey('debouncing', hashOf(debounce.key)),
    due_at: run.created_at + debounce.wait,
  };
}
