import type { TraceHeaders } from '../../actions/scope.js';
import type { Executor } from '../../data/executor.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { RunStatus, RunStep } from '../../model/run.js';
import type { Json, Values } from '../../values/json.js';
import type { SystemSource } from '../failed-elements.js';
import type { Fault } from '../failure.js';
import type { WithheldMessage } from '../withheld.js';
import type { Changes, Entry, UndoRange } from './entry.js';

export type Starter = {
  readonly actor: Values | null;
  readonly system: boolean;
  /** The tenant that the run works in. */
  readonly tenant: Json;
  /** The tenant that the caller named in place of the actor's own. */
  readonly givenTenant: Json;
  readonly context: Values | null;
};

/** A run, under the names of its columns. Times are milliseconds since 1970. */
export interface StoredRun {
  readonly id: string;
  readonly reactor: string;
  /** The hash of the steps that it started with. */
  readonly definition: string;
  readonly status: RunStatus;
  readonly starter: Starter;
  /** A hash of who the starter is. */
  readonly starter_key: string;
  readonly idempotency_key: string | null;
  readonly input: Values;
  readonly input_hash: string | null;
  readonly options: {
    readonly sync?: boolean;
    readonly maxConcurrency?: number;
    /** The inputs that an action gave a sensitive value, though their own type is not sensitive. */
    readonly sensitiveInputs?: readonly string[];
    /** Set at the end: the messages in the result that the network is not told. */
    readonly withheld?: readonly WithheldMessage[];
    /** Set at the end, if the failed elements in the result may have been read by the system. */
    readonly systemElements?: SystemSource;
    readonly trace?: TraceHeaders;
  };
  readonly result: Json;
  readonly errors: readonly Fault[];
  /** As they stood when a worker last put the run down. */
  readonly steps: readonly RunStep[];
  /** The signals that it waits for. */
  readonly awaiting: readonly string[];
  /** The token of the worker that owns it, or empty. */
  readonly lease: string;
  /** When a worker should take it: as its lease ends, or its sleep. Null if nothing is due. */
  readonly due_at: number | null;
  /** Counts signals, resumes and cancels, so that its owner cannot miss one. */
  readonly notices: number;
  readonly resumes: number;
  readonly cancelled: boolean;
  readonly created_at: number;
  readonly updated_at: number;
}

export interface Lease {
  readonly runId: string;
  readonly token: string;
}

export interface RunUpdate {
  /** Nothing happens unless the run has these values, none of which is null. */
  readonly expected: Partial<StoredRun>;
  readonly set: Partial<StoredRun>;
  /** Committed with it. With `replacesJournal`, all that the journal held before is removed. */
  readonly journal?: Changes;
  readonly replacesJournal?: boolean;
}

export interface RunQuery {
  readonly status?: RunStatus;
  readonly reactor?: string;
  readonly starter_key?: string;
  readonly before?: Pick<StoredRun, 'created_at' | 'id'>;
  readonly limit: number;
}

export class LeaseLost extends Error {
  constructor() {
    super('Another worker has taken the run over.');
  }
}

export class DefinitionMissing extends AshlarError {
  constructor() {
    super({
      code: 'run_state',
      message:
        'The steps that the run started with are not in the database, as after a restore. Resume it under the manifests that started it, or cancel it.',
    });
  }
}

/** Where runs and their journals are kept. */
export interface RunStore {
  readonly durable: boolean;
  /** Gives the run that has that idempotency key, which may be an older one. */
  create(run: StoredRun, definition: string, tx?: Executor): Promise<StoredRun>;
  find(id: string): Promise<StoredRun | undefined>;
  /** The JSON text of the definition that a run started with. */
  definitionOf(run: StoredRun): Promise<string>;
  /** Newest first. */
  list(query: RunQuery): Promise<StoredRun[]>;
  /** The ids of runs that a worker should take, the longest due first. */
  due(now: number, limit: number): Promise<string[]>;
  /** How many notices each of those runs has had. */
  notices(ids: readonly string[]): Promise<Pick<StoredRun, 'id' | 'notices'>[]>;
  /** Does short work that a worker needs to keep its runs, and that must not wait for the pool. */
  urgently<T>(work: (store: RunStore) => Promise<T>): Promise<T>;
  update(id: string, update: RunUpdate): Promise<boolean>;
  /** Throws `LeaseLost`, and writes nothing, unless the lease still holds. */
  write(lease: Lease, changes: Changes, tx?: Executor): Promise<void>;
  /** All but undos and signals, oldest first, and the highest `seq` of any kind. */
  replay(id: string): Promise<{ entries: Entry[]; lastSeq: number }>;
  /** The entries of the listed steps, oldest first, perhaps without their values. */
  listedSteps(id: string): Promise<Entry[]>;
  /** Oldest first. */
  signals(id: string): Promise<Entry[]>;
  /** A page of them, newest first. */
  undos(id: string, range: UndoRange): Promise<Entry[]>;
}

export const ENDED_FOR_GOOD: readonly RunStatus[] = ['succeeded', 'failed', 'cancelled'];
