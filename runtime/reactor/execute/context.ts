import { createHash } from 'node:crypto';
import type { Knex } from 'knex';
import { bindingsFor } from '../../actions/caller.js';
import type { Caller } from '../../actions/scope.js';
import { knexOf } from '../../data/context-knex.js';
import type { Logger } from '../../model/code.js';
import type { Actor, Session } from '../../model/session.js';
import type { StepContext } from '../../model/step.js';
import type { Json } from '../../values/json.js';
import { systemCaller, type StepFrame } from './frame.js';
import { PoolWaitingExecutor } from './database.js';
import type { StepTask } from './step-task.js';

/**
 * Returns the session of a step. In a transaction it belongs to that transaction; otherwise each
 * call takes its own scope.
 */
export function sessionForFrame(frame: StepFrame, caller: Caller, catchesNothing = false): Session {
  const { run, tx } = frame;
  if (tx === undefined) {
    const db = run.durable ? new PoolWaitingExecutor(run.runtime.db, frame) : undefined;
    return run.runtime.sessionAs(caller, db);
  }
  const bindings = bindingsFor(tx.model, caller);
  const system = caller.system === true;
  const rollsBackOnFailure = catchesNothing ? tx.db : undefined;
  const own = { caller, system, network: false, bindings, rollsBackOnFailure };
  return tx.host.sessionFor(Object.assign({}, tx, own));
}

/** The context that a step's code receives. Each part is made when it is first read. */
export class AttemptContext implements StepContext {
  readonly options: Json = null;
  readonly attempt: number;
  #abort: { readonly signal: AbortSignal; readonly forget: () => void } | undefined;

  constructor(
    readonly task: StepTask,
    readonly frame: StepFrame,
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
    const { run, tx } = this.frame;
    const { db } = run.runtime;
    return knexOf(tx ?? { db: run.durable ? new PoolWaitingExecutor(db, this.frame) : db });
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

  end(): void {
    this.#abort?.forget();
  }
}
