import { inTransaction, type Scope } from '../../actions/scope.js';
import { describeViolation } from '../../actions/write/store.js';
import { advanceCounter } from '../../data/sql/counter.js';
import { ConstraintViolation } from '../../data/sql/executor.js';
import { updateRows } from '../../data/sql/write/change.js';
import { insertRows } from '../../data/sql/write/insert.js';
import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import type { Values } from '../../values/json.js';
import { autoIncrementOf } from './defaults.js';
import type { ImportRow, RejectRow } from './types.js';
import { findBrokenReference, parentsOf } from './references.js';

/** A whole row, and for an update the attributes that differ from the stored ones. */
export interface RowWrite {
  readonly item: ImportRow;
  readonly row: Values;
  readonly changed?: readonly Attribute[];
}

/** Puts rows into one table, and finds out which of them the database refuses. */
export class TableStore {
  private readonly counter: Attribute | undefined;
  /** A foreign key does not know about tenants. */
  private readonly tenantParents: readonly BelongsTo[];
  private counterIsBehind = false;

  constructor(
    private readonly scope: Scope,
    private readonly resource: Resource,
    private readonly reject: RejectRow,
  ) {
    this.counter = autoIncrementOf(resource);
    this.tenantParents = parentsOf(resource).filter(({ target }) => target.tenancy);
  }

  /** A refusal does not say which row is at fault, so a refused batch is halved until it shows. */
  async store(changes: readonly RowWrite[]): Promise<void> {
    const [first] = changes;
    if (first === undefined) return;
    try {
      await this.scope.db.transaction((tx) => this.apply(inTransaction(this.scope, tx), changes));
    } catch (error) {
      if (!isRowFault(error)) throw error;
      if (changes.length === 1) return this.reject(first.item, await this.explain(error, first));
      const half = Math.ceil(changes.length / 2);
      await this.store(changes.slice(0, half));
      await this.store(changes.slice(half));
    }
  }

  async advanceCounter(scope = this.scope): Promise<void> {
    if (this.counterIsBehind) await advanceCounter(scope.db, this.resource);
  }

  private async apply(scope: Scope, changes: readonly RowWrite[]): Promise<void> {
    let run: Values[] = [];
    for (const { row, changed } of changes) {
      if (run[0] && (changed || this.isCounted(row) !== this.isCounted(run[0]))) {
        await this.insert(scope, run);
        run = [];
      }
      if (changed) await updateRows(scope, this.resource, changed, [row]);
      else run.push(row);
    }
    await this.insert(scope, run);

    if (this.tenantParents.length === 0) return;
    const rows = changes.map(({ row }) => row);
    const broken = await findBrokenReference(scope, this.tenantParents, rows);
    if (broken) throw new AshlarError(broken);
  }

  private isCounted(row: Values): boolean {
    return this.counter !== undefined && row[this.counter.name] === null;
  }

  private async insert(scope: Scope, rows: readonly Values[]): Promise<void> {
    const { resource, counter } = this;
    if (rows[0] === undefined) return;
    if (this.isCounted(rows[0])) {
      await this.advanceCounter(scope);
      const attributes = resource.attributes.filter((attribute) => attribute !== counter);
      // Reading the keys back refuses one that is too large, which no read could give afterwards.
      await insertRows(scope, resource, attributes, rows, counter);
    } else {
      this.counterIsBehind = counter !== undefined;
      await insertRows(scope, resource, resource.attributes, rows);
    }
  }

  private async explain(
    error: ConstraintViolation | AshlarError,
    { row, changed }: RowWrite,
  ): Promise<readonly ErrorDetail[]> {
    const { scope, resource } = this;
    if (error instanceof AshlarError) return error.errors;
    const broken =
      error.kind === 'unique'
        ? undefined
        : await findBrokenReference(scope, parentsOf(resource), [row]);
    return [broken ?? describeViolation(scope, resource, error, changed ? 'update' : 'create')];
  }
}

function isRowFault(error: unknown): error is ConstraintViolation | AshlarError {
  return (
    error instanceof ConstraintViolation ||
    (error instanceof AshlarError && error.code === 'invalid')
  );
}
