import type { Json, JsonObject, Values } from '../values/json.js';
import type { Type, TypeDefinition, ValueType } from '../values/type.js';
import type { Awaitable, Context } from './code.js';
import type { Path } from './manifest.js';
import type { StepBlock, Formula, StepCode, Workflow } from './reactor.js';
import type { Resource } from './resource.js';
import type { Session } from './session.js';
import type { AppTypes } from './typed/app-types.js';

/** The last parameter of a step's code. */
export interface StepContext<T extends AppTypes = never> extends Context<T> {
  readonly runId: string;
  /** The step's path, such as `lines[2].track`. */
  readonly step: string;
  /** The number of this attempt, counted from 1. */
  readonly attempt: number;
  /** A key that is unique to this step and element, and the same on every attempt. */
  readonly idempotencyKey: string;
  /** Fires on a timeout, or when the run is cancelled. */
  readonly signal: AbortSignal;
  /** In `compensate`, the reason why the attempt failed. */
  readonly error?: {
    readonly code: string;
    readonly message: string;
    /** The `name` of the error that was thrown, and its own code, such as `ENOENT`. */
    readonly name?: string | null;
    readonly cause?: string | null;
  };
  readonly progress: (done: number, total?: number) => void;
}

export type StepFunction = (args: Values, context: StepContext) => unknown;
export type TransformFunction = (value: unknown, context: Context) => unknown;
export type AroundFunction = (
  args: Values,
  context: StepContext,
  runSteps: () => Promise<unknown>,
) => unknown;

/** A kind of step. Its name is the key that a step of that kind has. */
export type StepDefinition = SimpleStepDefinition | CheckedStepDefinition;

interface StepDefinitionBase {
  readonly description?: string;
  /** JSON Schema of what follows the key. */
  readonly schema?: JsonObject;
}

export interface SimpleStepDefinition extends StepDefinitionBase {
  /** Runs the step. It is given the value that follows the key, with its expressions evaluated. */
  run(value: Json, context: StepContext): unknown;
}

export interface CheckedStepDefinition extends StepDefinitionBase {
  /** Further keys that such a step takes, each a JSON Schema. */
  readonly options?: Readonly<Record<string, JsonObject>>;
  check(source: StepSource): CheckedStep;
}

/**
 * What a step does to the world, which decides how it is journalled.
 * - `effect`: anything. It runs at least once, and its result is saved at once.
 * - `atomic`: writes through `session`, in one transaction with its journal entry.
 * - `batches`: writes through `checkpoint`, a transaction at a time.
 * - `query`: changes nothing. Its result is saved before the next effect.
 * - `waiting`: a query that waits, and so does not count against `max_concurrency`.
 * - `pure`: gives the same result whenever it runs, so that is not saved.
 */
export type StepNature = 'effect' | 'atomic' | 'batches' | 'query' | 'waiting' | 'pure';

export interface CheckedStep {
  /** The type of the result. It is unknown if absent. */
  readonly type?: Type;
  readonly nature: StepNature;
  /** An atomic step sets this if it catches no failure of its session, which spares a savepoint. */
  readonly catchesNothing?: boolean;
  /** The name of the signal that it waits for. */
  readonly signal?: string;
  readonly run: (step: StepExecution) => unknown;
}

export interface ElementOption {
  /** Puts `element.NAME` in scope, under this step's name. */
  readonly element?: Type;
  /** Puts further variables in scope, by name. */
  readonly variables?: Readonly<Record<string, Type>>;
}

/** One step of a manifest, as its kind checks it. Paths start at the step. */
export interface StepSource {
  readonly name: string;
  readonly resources: ReadonlyMap<string, Resource>;
  /** Returns what is written at that path, in its long form. */
  get(...path: Path): Json | undefined;
  /** Checks a value that may have expressions at any depth. An absent value is null. */
  value(path: Path, options?: ElementOption): Formula;
  condition(path: Path, options?: ElementOption): Formula;
  /**
   * Checks a condition on the resource's records. It evaluates to the `{ filter, params }` of a
   * read.
   */
  filter(path: Path, resource: Resource): Formula;
  /** Returns a value that is fixed at load. It may use `env()`. */
  constant(path: Path): Json;
  valueType(path: Path): ValueType;
  code(path: Path): StepCode;
  /** Checks the `steps` and `return` under that path. */
  block(path: Path, options?: ElementOption & { label?: string; transaction?: boolean }): StepBlock;
  /** Returns the reactor that is named at that path. Its `body` can be run like any block. */
  reactor(path: Path): Workflow;
  /** Says that a transaction must not stay open for this step. */
  outsideTransactions(): void;
  error(path: Path, message: string, hint?: string): never;
}

export interface BlockOptions {
  /**
   * Distinguishes repeated runs of one block. Their journal entries are removed at the next
   * checkpoint.
   */
  readonly index?: number;
  readonly element?: Json;
  /** Keeps a failure from stopping the surrounding steps. With `undo`, the block is also undone. */
  readonly onFailure?: 'catch' | 'undo';
  /** The most steps of the block that work at once. With 1 they run in the order written. */
  readonly concurrency?: number;
}

export interface Checkpoint {
  /** The state to resume from. It replaces that of the last checkpoint. */
  readonly state: Json;
  /** A part of the result. It is added to the parts of earlier checkpoints. */
  readonly part?: Json;
}

/** One attempt at a step, as its kind runs it. What is remembered survives a crash. */
export interface StepExecution extends StepContext {
  /** Whether steps run one at a time. */
  readonly serial: boolean;
  /** The app's folder, and whether the system started the run. */
  readonly origin: { readonly directory: string; readonly system: boolean };
  evaluate(formula: Formula, element?: Json): Promise<Json>;
  /** Calls users' code with the value, a context, and whatever follows. */
  call(code: StepCode, value: Json, ...more: unknown[]): Promise<unknown>;
  /**
   * Journals the value that `make` gives, and returns the same value after a crash. With `batch`,
   * it is kept only until the next checkpoint.
   */
  remember<T extends Json>(key: string, make: () => Awaitable<T>, batch?: boolean): Promise<T>;
  /** Does something that changes the world, unless the journal says that it was done. */
  once(key: string, effect: () => Promise<unknown>): Promise<void>;
  runBlock(block: StepBlock, options?: BlockOptions): Promise<Json>;
  runReactor(workflow: Workflow, input: Json): Promise<Json>;
  /**
   * Waits until that time. A `brief` wait of a few seconds keeps its worker, which costs less than
   * releasing the run.
   */
  waitUntil(time: number, brief?: boolean): Promise<void>;
  /** Takes the oldest signal of that name that no step has had yet, and gives its payload. */
  receive(signal: string): Promise<Json>;
  /** Returns the state of the last checkpoint, and the parts of all checkpoints. */
  checkpoints(): { readonly state: Json | undefined; readonly parts: readonly Json[] };
  /**
   * Saves a checkpoint. If it is given a function, what that writes through its session commits
   * together with the checkpoint.
   */
  checkpoint(reached: Checkpoint | ((session: Session) => Promise<Checkpoint>)): Promise<void>;
  /**
   * Registers a task that runs if the run leaves this worker before the returned function is
   * called.
   */
  readonly onLeave: (task: () => Promise<void>) => () => void;
}

/**
 * The definitions that are needed to check steps. Steps are also checked at run time, for stored
 * runs and added steps.
 */
export interface StepLanguage {
  readonly kinds: ReadonlyMap<string, StepDefinition>;
  readonly types: ReadonlyMap<string, TypeDefinition>;
  /**
   * Returns the long form of a map of steps. It throws an `AshlarError` if the map does not fit the
   * schema.
   */
  expand(steps: Json): JsonObject;
}
