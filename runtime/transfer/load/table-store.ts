import type { Scope } from '../../actions/scope.js';
import { bisect } from '../../actions/write/errors.js';
import { describeViolation, storeRows, type RowChange } from '../../actions/write/store.js';
import { layerOf } from '../../data/layer.js';
import { transact } from '../../data/transactions.js';
import { IntegrityViolation } from '../../data/writer.js';
import { AshlarError, type ErrorDetail } from '../../errors/ashlar-error.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import { hasForeignKey } from '../../model/source.js';
import { autoIncrementOf } from './defaults.js';
import { findBrokenReference, parentsOf } from './references.js';
import type { ImportRow, RejectRow } from './types.js';

/** The insert or update that an imported row comes to. */
export interface ImportedChange extends RowChange {
  readonly item: ImportRow;
}

/** Rows of one kind can be stored together. */
type ChangeKind = 'update' | 'insert' | 'insert_and_generate_key';

/** Stores imported rows as actions store theirs, and rejects the ones that the database refuses. */
export class TableStore {
  private readonly autoIncrement: Attribute | undefined;
  /** The parents that no foreign key vouches for: it knows nothing of tenants, and cannot cross sources. */
  private readonly uncheckedParents: readonly BelongsTo[];
  private hasInsertedKeys = false;

  constructor(
    private readonly scope: Scope,
    private readonly resource: Resource,
    private readonly reject: RejectRow,
  ) {
    this.autoIncrement = autoIncrementOf(resource);
    this.uncheckedParents = parentsOf(resource).filter(
      (link) => link.target.tenancy !== undefined || !hasForeignKey(link),
    );
  }

  store(changes: readonly ImportedChange[]): Promise<void> {
    const attempt = (batch: readonly ImportedChange[]) =>
      transact(this.scope, this.resource, (inner) => this.storeBatch(inner, batch));
    return bisect(changes, attempt, isRowFault, async (change, fault) => {
      this.reject(change.item, await this.explain(fault, change));
    });
  }

  /** Makes generated keys continue after those that the file gave. */
  async advanceAutoIncrement(scope = this.scope): Promise<void> {
    if (this.hasInsertedKeys)
      await layerOf(scope, this.resource).writer.advanceAutoIncrement?.(this.resource);
  }

  /** Stores the rows in their order, with each run of one kind together. */
  private async storeBatch(scope: Scope, changes: readonly ImportedChange[]): Promise<void> {
    const runs: { kind: ChangeKind; rows: RowChange[] }[] = [];
    for (const change of changes) {
      const kind = this.kindOf(change);
      // A generated value goes into a copy, because the row is tried again if this batch is undone.
      const row =
        kind === 'insert_and_generate_key' || this.resource.fillValues
          ? this.copyOf(change)
          : change;
      const last = runs.at(-1);
      if (last?.kind === kind) last.rows.push(row);
      else runs.push({ kind, rows: [row] });
    }
    for (const { kind, rows } of runs) {
      if (kind === 'insert_and_generate_key') await this.advanceAutoIncrement(scope);
      if (kind === 'insert') this.hasInsertedKeys = this.autoIncrement !== undefined;
      const action = { name: 'import', type: kind === 'update' ? kind : 'create' } as const;
      await this.resource.fillValues?.(scope, rows);
      await storeRows(scope, { resource: this.resource, action }, rows);
    }
    if (this.uncheckedParents.length === 0) return;
    const broken = await findBrokenReference(
      scope,
      this.uncheckedParents,
      changes.map(({ values }) => values),
    );
    if (broken) throw new AshlarError(broken);
  }

  private copyOf(change: RowChange): RowChange {
    const { old } = change;
    const values = { ...change.values };
    const filled = () =>
      this.resource.attributes.filter(
        ({ name, isFilledOnWrite }) => isFilledOnWrite && values[name] !== old?.[name],
      );
    return { ...change, values, changed: () => [...new Set([...change.changed(), ...filled()])] };
  }

  private kindOf({ old, values }: RowChange): ChangeKind {
    if (old !== null) return 'update';
    return this.autoIncrement && values[this.autoIncrement.name] === null
      ? 'insert_and_generate_key'
      : 'insert';
  }

  private async explain(
    fault: IntegrityViolation | AshlarError,
    { values }: RowChange,
  ): Promise<readonly ErrorDetail[]> {
    const { scope, resource } = this;
    if (fault instanceof AshlarError) return fault.errors;
    const isDuplicate =
      fault.constraint.kind === 'unique' || fault.constraint.kind === 'primary_key';
    const broken = isDuplicate
      ? undefined
      : await findBrokenReference(scope, parentsOf(resource), [values]);
    return [broken ?? describeViolation(scope, resource, fault, values)];
  }
}

function isRowFault(error: unknown): error is IntegrityViolation | AshlarError {
  return (
    error instanceof IntegrityViolation ||
    (error instanceof AshlarError && error.code === 'invalid')
  );
}
