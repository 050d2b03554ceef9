import { defined } from '../../../errors/invariant.js';
import type { Dialect } from '../dialects/dialect.js';
import type { ConcurrentForm, SchemaSession, TableRead } from '../dialects/schema-dialect.js';
import { altered, type Alteration } from './alteration.js';
import { sameName, type ColumnSchema, type TableSchema } from './table-schema.js';

/**
 * What a step means for running processes. With `additive`, one that still has the old manifests
 * goes on working, and with `breaking` it may not. `destructive` drops data. `silent` changes only
 * the meta table.
 */
export type StepImpact = 'additive' | 'breaking' | 'destructive' | 'silent';

/** What a step uses to work through a table's rows in batches. */
export interface BatchRunner {
  readonly session: SchemaSession;
  /** Does the work in a short transaction, and again if that meets a lock or a deadlock. */
  readonly batch: <T>(work: () => Promise<T>) => Promise<T>;
  /** Reports how many records are done. */
  readonly progress: (done: number, total?: number) => void;
}

/** One step of a migration. */
export interface MigrationStep {
  readonly description: string;
  /** What a plan says in place of the description. A step that only serves others has none. */
  readonly parts?: readonly string[];
  readonly impact: StepImpact;
  /**
   * Runs first, while the app goes on writing. After an interruption it runs again from its start.
   */
  readonly batches?: (runner: BatchRunner) => Promise<void>;
  /** The last pass over the rows. The table stays locked until `sql` has run. It may be repeated. */
  readonly rewrite?: (session: SchemaSession) => Promise<void>;
  /** The other tables that `rewrite` reads. */
  readonly reads?: readonly TableRead[];
  readonly sql: readonly string[];
  /** Takes the place of `sql` if the table holds records. */
  readonly concurrent?: ConcurrentForm;
  readonly before?: TableSchema;
  readonly after?: TableSchema;
}

type Details = Pick<
  MigrationStep,
  'description' | 'parts' | 'impact' | 'batches' | 'rewrite' | 'reads'
>;

/** Collects the steps of a migration, and tracks the tables as they will be after them. */
export class MigrationBuilder {
  readonly dialect: Dialect;
  readonly steps: MigrationStep[] = [];
  readonly #tables: Map<string, TableSchema>;

  constructor(dialect: Dialect, stored: readonly TableSchema[]) {
    this.dialect = dialect;
    this.#tables = new Map(stored.map((table) => [table.name, table]));
  }

  get tables(): TableSchema[] {
    return [...this.#tables.values()];
  }

  has(table: string): boolean {
    return this.#tables.has(table);
  }

  table(name: string): TableSchema {
    return defined(this.#tables.get(name), `the table ${name}`);
  }

  column(table: string, name: string): ColumnSchema {
    return defined(
      this.table(table).columns.find((column) => column.name === name),
      `the column ${name}`,
    );
  }

  create(after: TableSchema, details: Details): void {
    this.#add({ ...details, sql: this.dialect.schema.createTable(after), after });
  }

  /** `remembered` is what else changes in the table's record with this step. */
  alter(
    name: string,
    alteration: Alteration,
    details: Details,
    remembered?: Partial<TableSchema>,
  ): void {
    const before = this.table(name);
    const after = { ...altered(before, alteration), ...remembered };
    const sql = this.dialect.schema.alterTable(before, alteration, after);
    this.#add({
      ...details,
      sql,
      concurrent: this.dialect.schema.concurrently?.(before, alteration),
      before,
      after: alteration.kind === 'drop_table' ? undefined : after,
    });
  }

  /** Adds a step that alters no definition. Any `sql` must be harmless to repeat. */
  addStep(after: TableSchema, details: Details, sql: readonly string[] = []): void {
    this.#add({ ...details, sql, before: this.table(after.name), after });
  }

  #add(step: MigrationStep): void {
    this.steps.push(step);
    if (step.before) this.#tables.delete(step.before.name);
    if (step.after) this.#tables.set(step.after.name, step.after);
  }
}

/** Gives a free name for a temporary table or column. */
export function spareName(taken: readonly { readonly name: string }[]): string {
  for (let number = 1; ; number++) {
    const name = `_ashlar_spare_${number}`;
    if (!taken.some((entry) => sameName(entry.name, name))) return name;
  }
}
