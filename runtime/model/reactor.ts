import type { Expr, Variable } from '../expression/tree.js';
import type { Json, JsonObject } from '../values/json.js';
import type { Type, ValueType } from '../values/type.js';
import type { Argument } from './action.js';
import type { Path } from './manifest.js';
import type { Model } from './model.js';
import type { Policy } from './policy.js';
import type { Named } from './resource.js';
import type { CheckedStep } from './step.js';
import type { WarningSubject } from './warnings.js';

export interface Reactor extends Named, Workflow, WarningSubject {
  readonly expose: boolean;
  readonly policies: readonly Policy[];
  readonly durable: boolean;
  /** A cron expression, in `timezone` or else in UTC. */
  readonly schedule?: string;
  readonly timezone?: string;
  /** Whether the last tick that passed with no worker up still starts a run. */
  readonly catchesUp: boolean;
  readonly concurrency?: { readonly key?: Expr; readonly limit: number };
  readonly debounce?: { readonly key?: Expr; readonly wait: number };
  readonly priority?: Expr;
  /** How long its runs are kept after they have ended. */
  readonly keep?: number;
  /** Whether it runs one time for each database, after the migration. */
  readonly once: boolean;
}

/** The part of a reactor that a run keeps, whatever is reloaded after it has started. */
export interface Workflow {
  readonly name: string;
  readonly written: WorkflowSource;
  readonly inputs: ReadonlyMap<string, ReactorInput>;
  readonly body: StepBlock;
  readonly system: boolean;
  readonly maxConcurrency?: number;
  readonly timeout?: Timeout;
  readonly middleware: readonly StepCode[];
  /** The reactors that it composes, at any depth. */
  readonly composed: ReadonlyMap<string, Workflow>;
  /** The signals that its own steps await. */
  readonly signals: ReadonlySet<string>;
  /** The undo steps, by the `id` of the step that each one undoes. */
  readonly undos: ReadonlyMap<string, Step>;
  /** The first of its steps that must not hold a transaction open. */
  readonly unfitForTransactions?: string;
  /** What its `await` steps demand of the signals that they wait for. */
  readonly signalRules: readonly SignalRule[];
  /** The values that are shown to whoever may read a run, by name. */
  readonly show?: ReadonlyMap<string, Formula>;
  /** Whether a failure halts the run, in place of undoing it. */
  readonly haltsOnFailure: boolean;
  /** The values that its expressions took from `env()`, which no view of a run may hold. */
  readonly envValues: ReadonlySet<string>;
  /** Whether it uses something that the first release lacks, whose workers must then leave its runs alone. */
  readonly needsNewerFormat: boolean;
}

/** Milliseconds, the unit of all durations in this file, or an expression that gives a duration as text. */
export type Timeout = number | Formula;

/** Whether workers choose among due runs by tenant and priority, which takes an index. */
export function ordersRuns(model: Pick<Model, 'resources' | 'reactors'>): boolean {
  let orders = modelsThatOrder.get(model);
  if (orders === undefined) {
    orders =
      [...model.resources.values()].some(({ tenancy }) => tenancy) ||
      [...model.reactors.values()].some(({ priority, concurrency }) => priority ?? concurrency);
    modelsThatOrder.set(model, orders);
  }
  return orders;
}

const modelsThatOrder = new WeakMap<object, boolean>();

export interface SignalRule {
  readonly signal: string;
  readonly payload?: ValueType;
  /** Whether the signal may come before a step awaits it. */
  readonly early: boolean;
}

/**
 * The source from which a workflow is compiled. It holds expressions as text, so it contains no
 * value of `env()`.
 */
export interface WorkflowSource {
  /** The manifest's path, relative to the app's folder. */
  readonly file: string;
  readonly manifest: JsonObject;
  /** The line of each step, by its `id`. */
  readonly lines: Readonly<Record<string, number>>;
}

export interface ReactorInput extends Omit<Argument, 'position'> {
  readonly transform?: Transform;
}

export type Transform = { readonly formula: Formula } | { readonly code: StepCode };

/** A group of steps that can read each other's results. */
export interface StepBlock {
  /** The text that tells it from the other blocks of its step, such as a branch's condition. */
  readonly label?: string;
  /** The steps, sorted so that each comes after those that it needs. */
  readonly steps: ReadonlyMap<string, Step>;
  readonly returns: Formula;
}

export interface Step extends CheckedStep {
  readonly name: string;
  /** Its path in the manifest, such as `steps/lines/steps/track`. */
  readonly id: string;
  readonly kind: string;
  readonly description?: string;
  /** The step as written, in its long form. */
  readonly written: JsonObject;
  readonly reactor: string;
  /** Its location, as `file:line`. */
  readonly where: string;
  readonly type: Type;
  /** The steps of its own block that it, or a step nested in it, waits for. */
  readonly needs: readonly string[];
  /** The reactor's inputs that its own expressions read. */
  readonly inputs: readonly string[];
  /** The expressions that its kind checked, each under its path in the step, such as `id`. */
  readonly formulas: ReadonlyMap<string, Formula>;
  readonly blocks: readonly StepBlock[];
  /** The reactor that it runs. */
  readonly composes?: Workflow;
  readonly when?: Formula;
  /** Whether the step says `async: false`, and so runs with no other beside it. */
  readonly alone: boolean;
  readonly system: boolean;
  /** Whether its result is made of values from `env()`. */
  readonly holdsEnv: boolean;
  readonly tenant?: Formula;
  readonly transform?: Transform;
  readonly timeout?: Timeout;
  readonly maxRetries: number;
  readonly backoff: Backoff;
  readonly fallback?: Formula;
  readonly compensate?: Step;
  readonly undo?: Undo;
  /**
   * Checks the steps that its code adds at run time, and returns them with the results that they
   * wait for.
   */
  checkAdded(steps: Json): { readonly block: StepBlock; readonly needs: readonly string[] };
}

export interface Undo {
  readonly step: Step;
  /** The variables that the undo step reads, whose values must be kept. */
  readonly reads: readonly Variable[];
  /** Whether the step was added at run time, so that no manifest holds it. */
  readonly added: boolean;
}

export interface Backoff {
  readonly initial: number;
  readonly factor: number;
  readonly max: number;
}

/** A checked expression of a step. */
export interface Formula {
  /** An id that is unique within its step or block. */
  readonly id: string;
  readonly type: Type;
  readonly expr: Expr;
  /** The steps whose results it mentions. */
  readonly results: readonly string[];
  /** Calls such as `now()`, which are evaluated once and journalled. `expr` reads their values. */
  readonly volatile: readonly Expr[];
  /** Hides the parts of its value that come of `env()` or are sensitive. It is absent if there are none. */
  readonly mask?: (value: Json) => Json;
}

/** A reference to users' code. It is looked up for each call, so that a reload reaches it. */
export interface StepCode {
  readonly reference: string;
  /** The manifest that names it, relative to the app's folder. */
  readonly file: string;
  readonly path: Path;
  readonly options: Json;
}
