import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Awaitable, Logger } from '../../model/code.js';
import type { StepBlock, Formula, StepCode, Workflow } from '../../model/reactor.js';
import type { RunsApi, RunWait } from '../../model/run.js';
import type { Actor, Session } from '../../model/session.js';
import type { BlockOptions, Checkpoint, StepContext, StepExecution } from '../../model/step.js';
import type { Json, Values } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import { StepFailure, StepStopped } from '../failure.js';
import { isListed } from '../journal/entry.js';
import { loadStepCode } from '../load-code.js';
import { SENSITIVE } from '../secrets.js';
import { toUserContext, copyForCode } from '../results.js';
import { runComposed, runNestedBlock, variablesWithElement } from './block.js';
import { inJournalTransaction, knexForFrame, sessionForFrame } from './database.js';
import { evaluateIn, systemCaller, type StepFrame } from './frame.js';
import { sampleElements } from './samples.js';
import type { StepTask } from './step-task.js';
import { resetTakeovers } from './takeovers.js';
import type { StepWait } from './waits.js';

/**
 * One attempt of a step. It is the context of the step's code, and the interface through which a
 * kind of step uses the engine. Each part of the context is made when it is first read.
 */
export class StepAttempt implements StepExecution {
  readonly options: Json = null;
  readonly attempt: number;
  #abort: { readonly signal: AbortSignal; readonly forget: () => void } | undefined;
  #interruption: unknown;
  #catches = 0;

  constructor(
    readonly task: StepTask,
    readonly frame: StepFrame,
    /** Whether the step has finished already, and runs only to compute its result again. */
    private readonly replaying = false,
  ) {
    this.attempt = task.attempt;
  }

  get session(): Session {
    return sessionForFrame(this.frame, this.frame.caller, this.task.step.catchesNothing);
  }

  get system(): Session {
    return sessionForFrame(this.frame, systemCaller(this.frame.caller));
  }

  get knex(): Knex {
    return knexForFrame(this.frame);
  }

  get runs(): RunsApi {
    const { run, tx } = this.frame;
    return run.runtime.host.runsFor({ db: tx?.db, ownRun: this.runId });
  }

  get actor(): Actor | null {
    return this.frame.caller.actor;
  }

  get tenant(): Json {
    return this.session.tenant;
  }

  get log(): Logger {
    return this.frame.run.logFor(this.step);
  }

  get runId(): string {
    return this.frame.run.stored.id;
  }

  get step(): string {
    return this.task.label;
  }

  /** The key is a hash, because a path may be longer than other systems allow a key to be. */
  get idempotencyKey(): string {
    return createHash('sha256')
      .update(`${this.runId} ${this.task.path}`)
      .digest('hex')
      .slice(0, 32);
  }

  get signal(): AbortSignal {
    return (this.#abort ??= this.frame.run.signalFor(this.frame.scope)).signal;
  }

  get error(): StepContext['error'] {
    return this.frame.variables.error as StepContext['error'];
  }

  readonly progress = (done: number, total?: number): void => {
    this.frame.run.emit('step:progress', { ...this.task.event, done, total });
    this.frame.span.addEvent('step:progress', { 'ashlar.done': done, 'ashlar.total': total });
  };

  get serial(): boolean {
    return this.frame.serial;
  }

  get origin(): StepExecution['origin'] {
    const { runtime, stored } = this.frame.run;
    return { directory: runtime.model.directory, system: stored.starter.system };
  }

  readonly onLeave = (task: () => Promise<void>): (() => void) => this.frame.run.onLeave(task);

  async evaluate(formula: Formula, element?: Json): Promise<Json> {
    const { frame, task } = this;
    const value =
      element === undefined
        ? evaluateIn(frame, task.path, formula)
        : evaluateIn(
            frame,
            `${task.path}[`,
            formula,
            variablesWithElement(frame, task.step.name, element),
          );
    if (element === undefined) task.noteArgument(formula, value);
    if (formula.volatile.length > 0 && task.step.nature === 'effect')
      await frame.journal.flushVital();
    return value;
  }

  /** Evaluates a formula for one of many elements. Unlike `evaluate` it never waits. */
  evaluateFor(element: Json, formula: Formula, more?: Values): Json {
    const { frame, task } = this;
    const variables = Object.assign(variablesWithElement(frame, task.step.name, element), more);
    return evaluateIn(frame, `${task.path}[`, formula, variables);
  }

  async call(code: StepCode, value: Json, ...more: unknown[]): Promise<unknown> {
    const run = await loadStepCode(this.frame.run.runtime.model, code);
    if (typeof run !== 'function') throw new PermanentError(`${code.reference} is not a function.`);
    this.task.code = run;
    this.#showArguments();
    const context = toUserContext(this, code.options);
    return Reflect.apply(run, undefined, [copyForCode(value, this.onLeave), context, ...more]);
  }

  async remember<T extends Json>(key: string, make: () => Awaitable<T>, batch = false): Promise<T> {
    const { journal } = this.frame;
    const path = `${this.task.path}${batch ? '[' : ''}#${key}`;
    const known = journal.get('memo', path);
    if (known !== undefined) return known.value as T;
    const value = await make();
    journal.record('memo', path, value);
    return value;
  }

  /** Returns what `store` last saved under that key, in this attempt or an earlier one. */
  recall(key: string): Json | undefined {
    return this.frame.journal.get('memo', `${this.task.path}#${key}`)?.value;
  }

  /** Saves a value in the journal. Unlike `remember`, it replaces the one that is there. */
  async store(key: string, value: Json): Promise<void> {
    this.frame.journal.record('memo', `${this.task.path}#${key}`, value);
    await this.frame.journal.flushVital();
  }

  async once(key: string, effect: () => Promise<unknown>): Promise<void> {
    const { journal } = this.frame;
    await this.remember(key, async () => {
      await journal.flushVital();
      await effect();
      return null;
    });
    await journal.flushVital();
  }

  async runBlock(block: StepBlock, options: BlockOptions = {}): Promise<Json> {
    if (block.label !== undefined) this.task.noteBranch(block, this.frame);
    const turn = options.onFailure === 'catch' ? ++this.#catches : 0;
    try {
      return await this.task.whileIdle(runNestedBlock(this.task, this.frame, block, options, turn));
    } catch (thrown) {
      if (thrown instanceof StepStopped || this.frame.run.isInterruption(thrown))
        this.#interruption = thrown;
      else if (!(thrown instanceof StepFailure)) throw new StepFailure(this.task.faultsOf(thrown));
      throw thrown;
    }
  }

  runReactor(workflow: Workflow, input: Json): Promise<Json> {
    return runComposed(this, workflow, input, this.replaying);
  }

  /** Throws the error that was meant to unwind the step, in case users' code has caught it. */
  checkUninterrupted(): void {
    if (this.#interruption instanceof Error) throw this.#interruption;
  }

  async waitUntil(time: number, brief = false): Promise<void> {
    const { scope, run } = this.frame;
    if (time > run.clock.now() || time > scope.deadline)
      await this.#wait(brief ? 'turn' : 'sleep', { scope, until: time, brief });
  }

  receive(signal: string): Promise<Json> {
    const { run, journal, scope } = this.frame;
    const path = `${this.task.path}#signal`;
    const take = async (): Promise<Json> => {
      const known = journal.get('memo', path);
      if (known !== undefined) return known.value;
      const taken = scope.stopped ? undefined : run.inbox.take(signal, scope.deadline);
      if (taken === undefined) await this.#wait('signal', { scope, signal });
      else {
        journal.record('memo', path, taken.payload);
        if (taken.sender) journal.record('memo', `${this.task.path}#sender`, taken.sender);
        if (taken.secrets) run.secrets.addResult(SENSITIVE, taken.secrets, this.task.path, journal);
        journal.remove(taken.entry);
      }
      return take();
    };
    return take();
  }

  /** Records that the result quotes this error, so that the network gets only its public form. */
  noteCaught(error: Error): void {
    this.frame.run.withheld.add(this.task.faultsOf(error), this.frame.journal);
  }

  checkpoints(): { readonly state: Json | undefined; readonly parts: readonly Json[] } {
    const { journal } = this.frame;
    const { path } = this.task;
    return { state: journal.get('memo', `${path}[`)?.value, parts: journal.parts(path) };
  }

  async checkpoint(
    reached: Checkpoint | ((session: Session) => Promise<Checkpoint>),
  ): Promise<void> {
    const { frame, task } = this;
    if (typeof reached !== 'function') {
      sampleElements(frame, task.path);
      frame.journal.checkpoint(task.path, reached.state, reached.part);
      resetTakeovers(frame.journal);
      // A loop that never waits would starve the timers, and with them the renewal of the lease.
      await nextTurn();
      return;
    }
    if (frame.scope.aborted) throw new StepStopped();
    if (frame.run.draining && frame.tx === undefined) await task.wait({ scope: frame.scope });
    await inJournalTransaction(frame, async (within) => {
      // If the step is abandoned, its transaction must not stay open.
      const writing = reached(sessionForFrame(within, frame.caller));
      const watched = { scope: frame.scope, giveUp: () => new StepStopped() };
      const { state, part } = await frame.run.watchdog.watch(writing, watched);
      within.journal.checkpoint(task.path, state, part);
      resetTakeovers(within.journal);
    });
    await nextTurn();
  }

  end(): void {
    this.#abort?.forget();
  }

  async #wait(kind: RunWait['kind'], wait: StepWait): Promise<void> {
    const { task, frame } = this;
    if (frame.tx !== undefined && !wait.brief)
      throw new PermanentError('A step cannot wait inside a transaction.');
    const isStrict = frame.run.program.signalRules.some(
      ({ signal, early }) => signal === wait.signal && !early,
    );
    const waiting = task.waitFor(kind, wait, frame);
    // A signal that may not come early is accepted only once the journal says that a step waits for it.
    await (isStrict ? Promise.all([frame.journal.flush(), waiting]) : waiting);
  }

  /** Adds the arguments to the entry of a step whose code is about to run, which may take long. */
  #showArguments(): void {
    const { task, frame } = this;
    const state = frame.journal.get('step', task.path)?.state;
    if (state?.status !== 'running' || !isListed(task.path) || !task.keepsValues) return;
    frame.journal.recordStep(task.path, { ...state, arguments: task.arguments }, false);
  }
}

/** Returns the engine's own view of an attempt. The built-in kinds of step need more than the public one. */
export function internalsOf(step: StepExecution): StepAttempt {
  if (step instanceof StepAttempt) return step;
  throw new TypeError('A built-in step must be given the execution that the engine made.');
}
