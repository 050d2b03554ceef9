import type { TraceHeaders } from '../../actions/scope.js';
import type { SqlExecutor } from '../../data/sql/executor.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { RunStatus, RunStep, RunWait } from '../../model/run.js';
import type { Json, Values } from '../../values/json.js';
import type { SystemSource } from '../failed-elements.js';
import type { StepFault } from '../failure.js';
import type { WithheldMessage } from '../withheld.js';
import type { JournalChanges, JournalEntry, UndoRange } from './entry.js';

/** Who started a run, as the run stores it. */
export type StoredStarter = {
  readonly actor: Values | null;
  /** The user's own roles, if the actor has those of a tenant. */
  readonly ownRoles?: Json;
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
  /** The hash of the steps that the run started with. */
  readonly definition: string;
  readonly status: RunStatus;
  readonly starter: StoredStarter;
  /** A hash that identifies the starter. */
  readonly starter_key: string;
  readonly idempotency_key: string | null;
  /** A hash of the `key` of the change that started it, by which lists find it. */
  readonly run_key: string | null;
  readonly input: Values;
  readonly input_hash: string | null;
  readonly options: {
    readonly sync?: boolean;
    /** Whether code in this process has started it in memory, and so can give it iterators and read one from it. */
    readonly passesIterators?: boolean;
    readonly maxConcurrency?: number;
    /** The inputs that an action gave a sensitive value, though their own type is not sensitive. */
    readonly sensitiveInputs?: readonly string[];
    /** The messages in the result that are kept from the network. It is set when the run ends. */
    readonly withheld?: readonly WithheldMessage[];
    /** Set when the run ends, if the system may have read the failed elements in the result. */
    readonly systemElements?: SystemSource;
    readonly trace?: TraceHeaders;
    readonly show?: Values;
    /** Set if the starter could not read the run when they started it. */
    readonly hidesShow?: true;
    /** The queue in which the run needs a place, and the limit that it had when the run was started. */
    readonly queue?: { readonly hash: string; readonly limit: number };
    /** What the run waited for when a worker last released it. */
    readonly waitingFor?: readonly RunWait[];
    /** The result that the resume of that number gives to the step that failed. */
    readonly skip?: { readonly resumes: number; readonly step: string; readonly value: Json };
  };
  readonly result: Json;
  readonly errors: readonly StepFault[];
  /** The steps as they stood when a worker last released the run. */
  readonly steps: readonly RunStep[];
  /** The names of the signals that the run waits for. */
  readonly awaiting: readonly string[];
  /** The token of the worker that holds the run, or the empty string. */
  readonly lease: string;
  /**
   * When a worker should take the run: as its lease or its sleep ends. It is null if nothing is
   * due.
   */
  readonly due_at: number | null;
  /**
   * The number of signals, resumes and cancels so far. The worker compares it, so that it cannot
   * miss one.
   */
  readonly notices: number;
  readonly resumes: number;
  readonly cancelled: boolean;
  /** The queue that the run waits in, or holds a place of: see `queue-keys.ts`. */
  readonly queue_key: string | null;
  /** Stands for the tenant while the run may become due, so that workers can take tenants in turn. */
  readonly lane: string | null;
  /** The negated priority, so that an ascending index serves it. */
  readonly precedence: number | null;
  /** The order in which runs were started. It is finer than `created_at`. */
  readonly turn: number | null;
  readonly created_at: number;
  readonly updated_at: number;
}

export interface RunLease {
  readonly runId: string;
  readonly token: string;
}

export interface RunUpdate {
  /** The update happens only if the run has these values, none of which may be null. */
  readonly expected: Partial<StoredRun>;
  readonly set: Partial<StoredRun>;
  /** Changes to commit with the update. With `replacesJournal`, all earlier entries are removed. */
  readonly journal?: JournalChanges;
  readonly replacesJournal?: boolean;
}

export interface RunQuery {
  readonly status?: RunStatus;
  readonly reactor?: string;
  readonly starter_key?: string;
  readonly run_key?: string;
  readonly createdAfter?: number;
  readonly createdBefore?: number;
  /** The list continues past this run. */
  readonly cursor?: Pick<StoredRun, 'created_at' | 'id'>;
  readonly oldestFirst?: boolean;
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

/** Keeps runs and their journals. */
export interface RunStore {
  readonly durable: boolean;
  /** Stores a run. If an older run has the same idempotency key, that one is returned instead. */
  create(run: StoredRun, definition: string, tx?: SqlExecutor): Promise<StoredRun>;
  find(id: string): Promise<StoredRun | undefined>;
  /** Returns the JSON text of the definition that a run started with. */
  definitionOf(run: StoredRun): Promise<string>;
  /** Lists runs, newest first. */
  list(query: RunQuery): Promise<StoredRun[]>;
  /** Returns the ids of the runs that a worker should take, the longest due first. */
  due(now: number, limit: number): Promise<string[]>;
  /** Returns how many notices each of those runs has had. */
  notices(ids: readonly string[]): Promise<Pick<StoredRun, 'id' | 'notices'>[]>;
  /** Does short work that a worker needs to keep its runs, and that must not wait for the pool. */
  withReservedConnection<T>(work: (store: RunStore) => Promise<T>): Promise<T>;
  update(id: string, update: RunUpdate): Promise<boolean>;
  /**
   * Writes to the journal. It throws `LeaseLost`, and writes nothing, unless the lease still holds.
   */
  write(lease: RunLease, changes: JournalChanges, tx?: SqlExecutor): Promise<void>;
  /** Reads all entries but undos and signals, oldest first, and the highest `seq` of any kind. */
  replay(id: string): Promise<{ entries: JournalEntry[]; lastSeq: number }>;
  /** Reads the entries of the listed steps, oldest first, perhaps without their values. */
  listedSteps(id: string): Promise<JournalEntry[]>;
  /** Reads the signals, oldest first. */
  signals(id: string): Promise<JournalEntry[]>;
  /** Reads a page of undo entries, newest first. */
  undos(id: string, range: UndoRange): Promise<JournalEntry[]>;
}

/** The statuses that a run never leaves. */
export const FINAL_STATUSES: readonly RunStatus[] = ['succeeded', 'failed', 'cancelled'];

/** Whether the run has ended. One that is `undo_failed` has, though a resume can still try its undos again. */
export function hasEnded({ status }: Pick<StoredRun, 'status'>): boolean {
  return status === 'undo_failed' || FINAL_STATUSES.includes(status);
}
