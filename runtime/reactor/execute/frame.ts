import type { Span } from '@opentelemetry/api';
import type { Caller, Scope } from '../../actions/scope.js';
import { evaluate } from '../../expression/evaluate.js';
import type { StepCode, Formula, Timeout } from '../../model/reactor.js';
import type { Json, Values } from '../../values/json.js';
import { VOLATILE_VALUES } from '../compile/formula.js';
import { toTimeout } from '../compile/timeout.js';
import type { Journal } from '../journal/journal.js';
import type { ActiveRun } from './active-run.js';
import type { ConcurrencyLimit } from './concurrency-limit.js';
import type { FailureScope } from './failure-scope.js';

/** The results that a step can see. */
export interface StepResults {
  get(step: string): Json | undefined;
  set(step: string, value: Json): void;
  /** Resolves once that step has finished. */
  waitFor(step: string): Promise<void>;
}

/** Everything that a step inherits from the block that it stands in. */
export interface StepFrame {
  readonly run: ActiveRun;
  readonly journal: Journal;
  readonly scope: FailureScope;
  readonly slots: ConcurrencyLimit;
  /** The prefix of its steps' paths in the journal. `label` is the prefix in messages. */
  readonly path: string;
  readonly label: string;
  readonly results: StepResults;
  /** The values of `input`, `element` and `error`. */
  readonly variables: Readonly<Record<string, Json>>;
  readonly caller: Caller;
  /** The scope of the open transaction, if there is one. */
  readonly tx?: Scope;
  readonly serial: boolean;
  /** Whether this is an undo or a compensation. Those continue in a run that is halted. */
  readonly inCleanup: boolean;
  readonly middleware: readonly StepCode[];
  readonly span: Span;
}

/** Returns results that all exist already, so that nothing waits for them. */
export function fixedResults(values: Iterable<readonly [string, Json]> = []): StepResults {
  const results = new Map(values);
  return {
    get: (step) => results.get(step),
    set: (step, value) => results.set(step, value),
    waitFor: () => Promise.resolve(),
  };
}

export function systemCaller(caller: Caller, tenant: Json | undefined = caller.tenant): Caller {
  return { ...caller, system: true, tenant };
}

/**
 * Evaluates a formula in a frame. The first value of a volatile call such as `now()` is journalled
 * under `path`, and reused ever after.
 */
export function evaluateIn(frame: StepFrame, path: string, formula: Formula, more?: Values): Json {
  const { expr, results, volatile } = formula;
  if (expr.kind === 'literal') return expr.value;
  const result = Object.fromEntries(results.map((name) => [name, frame.results.get(name) ?? null]));
  const bindings = frame.run.bindingsWith(
    frame.caller,
    Object.assign({}, frame.variables, { result }, more),
  );
  if (volatile.length === 0) return evaluate(expr, bindings);

  const key = `${path}#${formula.id}`;
  let kept = frame.journal.get('memo', key)?.value;
  if (kept === undefined) {
    kept = volatile.map((call) => evaluate(call, bindings));
    frame.journal.record('memo', key, kept);
  }
  return evaluate(expr, {
    ...bindings,
    variables: { ...bindings.variables, [VOLATILE_VALUES]: kept },
  });
}

/** Returns a timeout in milliseconds, or undefined if there is no limit. */
export function timeoutIn(
  frame: StepFrame,
  path: string,
  timeout: Timeout | undefined,
): number | undefined {
  return typeof timeout === 'object' ? toTimeout(evaluateIn(frame, path, timeout)) : timeout;
}
