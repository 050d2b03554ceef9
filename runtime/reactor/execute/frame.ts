import type { Span } from '@opentelemetry/api';
import type { Caller, Scope } from '../../actions/scope.js';
import type { StepCode } from '../../model/reactor.js';
import type { Json } from '../../values/json.js';
import type { Journal } from '../journal/journal.js';
import type { ActiveRun } from './active-run.js';
import type { Slots } from './slots.js';
import type { Zone } from './zone.js';

/** The results that a step can see. */
export interface Results {
  get(step: string): Json | undefined;
  set(step: string, value: Json): void;
  /** Resolves once that step has finished. */
  demand(step: string): Promise<void>;
}

/** Everything that a step inherits from the block that it stands in. */
export interface Frame {
  readonly run: ActiveRun;
  readonly journal: Journal;
  readonly zone: Zone;
  readonly slots: Slots;
  /** The prefix of its steps' paths in the journal. `label` is the prefix in messages. */
  readonly path: string;
  readonly label: string;
  readonly results: Results;
  /** The values of `input`, `element` and `error`. */
  readonly variables: Readonly<Record<string, Json>>;
  readonly caller: Caller;
  /** The scope of the open transaction, if there is one. */
  readonly tx?: Scope;
  readonly serial: boolean;
  /** Whether this is an undo or a compensation. Those continue in a run that is halted. */
  readonly cleaning: boolean;
  readonly middleware: readonly StepCode[];
  readonly span: Span;
}

/** Returns results that all exist already, so that nothing waits for them. */
export function fixedResults(values: Iterable<readonly [string, Json]> = []): Results {
  const results = new Map(values);
  return {
    get: (step) => results.get(step),
    set: (step, value) => results.set(step, value),
    demand: () => Promise.resolve(),
  };
}

export function asSystem(caller: Caller, tenant: Json | undefined = caller.tenant): Caller {
  return { ...caller, system: true, tenant };
}
