import { setTimeout as sleep } from 'node:timers/promises';
import { AshlarError, messageOf } from '../../../errors/ashlar-error.js';
import { defined } from '../../../errors/invariant.js';
import { TransactionConflict } from '../connections/database-errors.js';
import type { ConcurrentForm, SchemaDialect, SchemaSession } from '../dialects/schema-dialect.js';
import {
  createMetaTable,
  dropEmptyEntries,
  entriesAfter,
  firstEntries,
  storedTables,
  writeEntries,
  type MetaEntries,
  type PendingStatement,
  type MigrationState,
} from './meta.js';
import type { MigrationStep } from './migration-builder.js';
import { hasNoRows } from './proofs.js';
import { rememberRelease } from './releases.js';
import { META_TABLE } from './table-schema.js';

/**
 * How long the attempts wait for a lock, in turn. Requests queue behind a waiting migration, so most
 * waits are short; the longer ones let it get past transactions that overlap. All end before
 * PostgreSQL looks for a deadlock, after a second, so that no request is chosen as its victim.
 */
const LOCK_WAITS_MS = [100, 100, 200, 400, 800];
const LONGEST_PAUSE_MS = 1000;

/** What a migration reports while it runs. */
export type MigrationProgress =
  | { readonly kind: 'waiting'; readonly description: string }
  | {
      readonly kind: 'records';
      readonly description: string;
      readonly done: number;
      readonly total?: number;
    };

export type ProgressListener = (progress: MigrationProgress) => void;

export interface ApplyOptions {
  readonly onProgress?: ProgressListener;
  /**
   * Wraps those steps during which neither the old manifests nor the new ones can be served. It is
   * called only if there are any, and only where the steps before and after them commit apart.
   */
  readonly cutover?: (run: () => Promise<void>) => Promise<void>;
}

/** Carries out the steps of a plan while other processes go on using the database. */
export function applySteps(
  session: SchemaSession,
  state: MigrationState,
  steps: readonly MigrationStep[],
  { onProgress, cutover }: ApplyOptions,
): Promise<void> {
  return new StepRunner(session, state, onProgress).run(steps, cutover);
}

class StepRunner {
  readonly #session: SchemaSession;
  readonly #schema: SchemaDialect;
  readonly #state: MigrationState;
  readonly #onProgress: ProgressListener | undefined;
  /** The entries that have yet to be written to the meta table. */
  readonly #unwritten: MetaEntries;
  /** Whether a failure would leave earlier steps in place. */
  #hasCommitted: boolean;

  constructor(
    session: SchemaSession,
    state: MigrationState,
    onProgress: ProgressListener | undefined,
  ) {
    this.#session = session;
    this.#schema = session.dialect.schema;
    this.#state = state;
    this.#onProgress = onProgress;
    this.#unwritten = new Map(state.entries.has('format') ? state.recovered : firstEntries());
    for (const [name, value] of firstRecords(state.entries)) this.#unwritten.set(name, value);
    this.#hasCommitted = this.#schema.fingerprint !== undefined;
  }

  async run(steps: readonly MigrationStep[], cutover: ApplyOptions['cutover']): Promise<void> {
    if (!this.#state.takenNames.has(META_TABLE)) await createMetaTable(this.#session);
    await this.#removeUnfinished(this.#state.entries.get('unfinished'));
    if (cutover && this.#schema.commit && !steps.every(isAdditive)) {
      await this.#runAroundCutover(cutover, steps);
    } else {
      await this.#runSteps(steps);
    }
    this.#unwritten.set('migrated_at', new Date().toISOString()).set('notice', null);
    await this.#writeEntries();
    await dropEmptyEntries(this.#session);
  }

  /** Keeps the batches at the start, and the plain indexes at the end, out of the cutover. */
  async #runAroundCutover(
    cutover: NonNullable<ApplyOptions['cutover']>,
    steps: readonly MigrationStep[],
  ): Promise<void> {
    const firstBreaking = steps.findIndex((step) => !isAdditive(step));
    const lastBatched = steps.findLastIndex(({ batches }, at) => batches && at <= firstBreaking);
    const end =
      steps.findLastIndex((step) => step.impact !== 'silent' && !addsPlainIndex(step)) + 1;
    const critical = steps.slice(lastBatched + 1, end);
    const batched = steps[lastBatched];
    if (batched) {
      await this.#runSteps(steps.slice(0, lastBatched));
      await this.#commit();
      await this.#withStepError(batched, () => this.#runBatches(batched));
      critical.unshift({ ...batched, batches: undefined });
    }
    await cutover(() => this.#runSteps(critical).then(() => this.#commit()));
    await this.#runSteps(steps.slice(end));
  }

  /** Ordinary steps share a transaction. One that takes long runs between those transactions. */
  async #runSteps(steps: readonly MigrationStep[]): Promise<void> {
    let group: MigrationStep[] = [];
    for (const step of steps) {
      const concurrent = await this.#concurrentFormOf(step, group);
      if (this.#schema.commit && (step.batches || concurrent)) {
        await this.#runGroup(group);
        await this.#commit();
        group = [];
        await this.#withStepError(step, () =>
          concurrent ? this.#runConcurrently(step, concurrent) : this.#runBatches(step),
        );
      }
      if (concurrent === undefined) group.push(step);
    }
    await this.#runGroup(group);
  }

  /**
   * Gives a step's concurrent form if its table has rows. An empty table gains nothing from it, and
   * without it the migration stays one transaction.
   */
  async #concurrentFormOf(
    { concurrent, before }: MigrationStep,
    unapplied: readonly MigrationStep[],
  ): Promise<ConcurrentForm | undefined> {
    const table = concurrent && before && nameBefore(unapplied, before.name);
    if (table === undefined) return undefined;
    const isEmpty = await hasNoRows(this.#session, this.#session.dialect.quote(table));
    return isEmpty ? undefined : concurrent;
  }

  async #runGroup(steps: readonly MigrationStep[]): Promise<void> {
    if (this.#schema.fingerprint) {
      for (const step of steps) await this.#withStepError(step, () => this.#runAlone(step));
    } else {
      await this.#runTogether(steps);
      for (const step of steps) this.#remember(step);
    }
  }

  /**
   * Runs the steps in one transaction. The next attempt first locks the table that this one could
   * not get, and so comes to take its locks in the order in which the app takes them.
   */
  async #runTogether(steps: readonly MigrationStep[]): Promise<void> {
    const [first] = steps;
    if (first === undefined) return;
    const { lockTable, interruptVacuum } = this.#schema;
    let current = first;
    let lockFirst: string[] = [];
    let awaited: string[] = [];
    const work = async (): Promise<void> => {
      lockFirst = [...new Set([...awaited, ...lockFirst])];
      if (lockFirst.length > 0) await interruptVacuum?.(this.#session, lockFirst);
      for (const table of lockFirst) {
        awaited = [table];
        await lockTable?.(this.#session, table);
      }
      for (const [at, step] of steps.entries()) {
        current = step;
        try {
          if (!this.#schema.commit) await this.#runBatches(step);
          await this.#alter(step);
        } catch (error) {
          awaited = tablesLockedBy(step).flatMap(
            (name) => nameBefore(steps.slice(0, at), name) ?? [],
          );
          throw error;
        }
      }
    };
    try {
      await this.#withRetries(() => current.description, work);
    } catch (error) {
      throw this.#failure(current, error);
    }
  }

  /** Runs a step where DDL commits by itself. The meta table says beforehand what may have run. */
  async #runAlone(step: MigrationStep): Promise<void> {
    const { before, after, sql, rewrite } = step;
    const table = defined(before ?? after, 'the table of a step').name;
    const fingerprint = sql.length > 0 && (await this.#schema.fingerprint?.(this.#session, table));
    if (typeof fingerprint === 'string') {
      const pending: PendingStatement = { table, fingerprint, entries: [...entriesAfter(step)] };
      this.#unwritten.set('pending', JSON.stringify(pending));
    }
    if (sql.length > 0 || rewrite) {
      await this.#writeEntries();
      await this.#withRetries(
        () => step.description,
        () => this.#alter(step),
      );
    }
    if (sql.length > 0) this.#unwritten.set('pending', null);
    this.#remember(step);
  }

  async #alter(step: MigrationStep): Promise<void> {
    const { before, after, rewrite, sql, impact, reads = [] } = step;
    const runSql = async (): Promise<void> => {
      if (sql.length === 0) return;
      if (before && this.#schema.runAlteration)
        return this.#schema.runAlteration(this.#session, before, sql, after);
      await this.#runAll(sql);
    };
    if (rewrite === undefined) return runSql();
    // No statement would show afterwards that values were changed in place, so the record of it is
    // written together with them.
    const isInPlace = sql.length === 0 && impact !== 'additive';
    const table = defined(before ?? after, 'the table of a step').name;
    const writes = isInPlace ? ([table, META_TABLE] as const) : ([table] as const);
    await this.#schema.withTablesLocked(this.#session, { writes, reads }, async () => {
      await rewrite(this.#session);
      await (isInPlace ? writeEntries(this.#session, entriesAfter(step)) : runSql());
    });
  }

  async #runBatches({ batches, description }: MigrationStep): Promise<void> {
    await batches?.({
      session: this.#session,
      batch: async (work) => {
        if (!this.#schema.commit) return work();
        const result = await this.#withRetries(() => description, work);
        await this.#commit();
        return result;
      },
      progress: (done, total) => this.#onProgress?.({ kind: 'records', description, done, total }),
    });
  }

  /**
   * Runs a step's concurrent form. The statements that undo it are recorded first, since an
   * interruption would leave it half made.
   */
  async #runConcurrently(
    step: MigrationStep,
    { prepare, build, undo }: ConcurrentForm,
  ): Promise<void> {
    const unfinished = JSON.stringify(undo);
    this.#unwritten.set('unfinished', unfinished);
    await this.#commit();
    try {
      await this.#runTogether([{ ...step, sql: prepare }]);
      await this.#schema.commit?.(this.#session, build);
    } catch (error) {
      // A half-made identity already refuses writes. If this fails too, the next migration does it.
      await this.#removeUnfinished(unfinished)
        .then(() => this.#commit())
        .catch(() => undefined);
      throw error;
    }
    this.#remember(step);
    this.#unwritten.set('unfinished', null);
    await this.#commit();
  }

  async #removeUnfinished(entry: string | null | undefined): Promise<void> {
    if (!entry) return;
    await this.#withRetries(
      () => 'remove what an interrupted migration left half made',
      () => this.#runAll(JSON.parse(entry) as string[]),
    );
    this.#unwritten.set('unfinished', null);
  }

  /** Repeats the work until it neither waits too long for a lock nor meets a deadlock. */
  async #withRetries<T>(describe: () => string, work: () => Promise<T>): Promise<T> {
    for (let failures = 0; ; failures++) {
      const waitMs = defined(LOCK_WAITS_MS[failures % LOCK_WAITS_MS.length], 'a wait');
      const start = performance.now();
      try {
        return await this.#schema.runAtomically(this.#session, waitMs, work);
      } catch (error) {
        if (!isContention(error)) throw error;
      }
      this.#onProgress?.({ kind: 'waiting', description: describe() });
      // Requests get at least as long as they were held up. It varies, so as not to meet them again.
      await sleep(Math.min(performance.now() - start, LONGEST_PAUSE_MS) * (1 + Math.random()));
    }
  }

  async #runAll(statements: readonly string[]): Promise<void> {
    for (const text of statements) await this.#session.run(text);
  }

  #remember(step: MigrationStep): void {
    for (const [name, value] of entriesAfter(step)) this.#unwritten.set(name, value);
  }

  async #writeEntries(): Promise<void> {
    if (this.#unwritten.size === 0) return;
    await this.#withRetries(
      () => 'record its steps',
      () => writeEntries(this.#session, this.#unwritten),
    );
    this.#unwritten.clear();
  }

  async #commit(): Promise<void> {
    await this.#writeEntries();
    await this.#schema.commit?.(this.#session);
    this.#hasCommitted = true;
  }

  #withStepError(step: MigrationStep, work: () => Promise<void>): Promise<void> {
    return work().catch((error: unknown) => {
      throw this.#failure(step, error);
    });
  }

  #failure(step: MigrationStep, error: unknown): Error {
    if (error instanceof TransactionConflict || error instanceof StepFailure) return error;
    const outcome = this.#hasCommitted
      ? 'the steps before it are done, and the next migration goes on from there'
      : 'nothing was changed';
    const known = error instanceof AshlarError ? error.errors[0] : undefined;
    return new StepFailure(
      {
        code: known?.code ?? 'invalid',
        message: `The migration failed to ${step.description}. ${messageOf(error)}`,
        hint: known?.code === 'invalid' && known.hint ? `${known.hint}; ${outcome}` : outcome,
      },
      { cause: error },
    );
  }
}

class StepFailure extends AshlarError {}

/** Gives what has to be recorded before any step: the shape that is left, and ids that could shift. */
function firstRecords(entries: MetaEntries): MetaEntries {
  const numbered = storedTables(entries).filter(({ id, declared }) => id !== declared);
  return new Map([
    ...rememberRelease(entries),
    ...numbered.flatMap((after) => [...entriesAfter({ after })]),
  ]);
}

/** Whether a process that still has the old manifests goes on working after the step. */
export function isAdditive({ impact }: MigrationStep): boolean {
  return impact === 'additive' || impact === 'silent';
}

function addsPlainIndex({ before, after }: MigrationStep): boolean {
  const added = before && after?.indexes[before.indexes.length];
  return added?.unique === false;
}

/** Whether the error is a deadlock or a lock timeout. A migration has no other time limit. */
function isContention(error: unknown): boolean {
  return (
    error instanceof TransactionConflict ||
    (error instanceof AshlarError && error.code === 'timeout')
  );
}

/** Gives the name that a table had before those steps. It had none if they create it. */
function nameBefore(steps: readonly MigrationStep[], name: string): string | undefined {
  return steps.reduceRight<string | undefined>(
    (later, { before, after }) => (after && after.name === later ? before?.name : later),
    name,
  );
}

/**
 * Gives the step's table, and those to which it adds or drops a foreign key. The database does not
 * say which of them it waited for, so their order is left to chance.
 */
function tablesLockedBy({ before, after }: MigrationStep): string[] {
  const [old, next] = [before?.foreignKeys ?? [], after?.foreignKeys ?? []];
  const changed = [...old, ...next].filter((key) => old.includes(key) !== next.includes(key));
  const tables = [...(before ? [before.name] : []), ...changed.map(({ table }) => table)];
  return Math.random() < 0.5 ? tables : tables.reverse();
}
