import { withColumn } from './alteration.js';
import type { ColumnComparison, TableComparison } from './compare.js';
import { appliedAfter } from './conversions.js';
import { spareName, type MigrationBuilder, type StepImpact } from './migration-builder.js';
import { showFill } from './fill.js';
import { describeStoredType, sameType, toType } from './stored-type.js';
import { sameName, type ColumnSchema, type TableSchema } from './table-schema.js';
import { describeRetyping } from './value-steps.js';

/**
 * Brings the columns and the primary key of one table to what is wanted. The table has its new name,
 * and the values that had to be computed have been swapped in.
 */
export function alterColumns(
  builder: MigrationBuilder,
  comparison: TableComparison,
  prune: boolean,
): void {
  const steps = new ColumnSteps(builder, comparison.wanted);
  const { columns, nameClashes, removed } = comparison;
  for (const rival of nameClashes.keys()) steps.moveAside(rival);
  steps.rename(columns);
  steps.stopCounter();
  for (const column of columns) steps.addOrRetype(column);
  for (const column of columns) steps.fill(column);
  for (const { wanted } of columns) if (wanted.required) steps.require(wanted);
  steps.setPrimaryKey();
  for (const { wanted } of columns) steps.finish(wanted);
  for (const column of columns) steps.recordMetadata(column);
  for (const column of removed) steps.remove(column.name, prune);
  steps.dropSpares();
}

class ColumnSteps {
  readonly #builder: MigrationBuilder;
  readonly #wanted: TableSchema;

  constructor(builder: MigrationBuilder, wanted: TableSchema) {
    this.#builder = builder;
    this.#wanted = wanted;
  }

  moveAside(rival: ColumnSchema): void {
    const to = { ...rival, name: spareName(this.#table.columns), spare: true };
    this.#rename(rival, to, `set aside the empty ${this.#label(rival)}, which gives way`);
  }

  rename(columns: readonly ColumnComparison[]): void {
    const arrivals: [ColumnSchema, ColumnSchema][] = [];
    for (const { stored, wanted } of columns) {
      if (
        stored === undefined ||
        (stored.name === wanted.name && stored.declared === wanted.declared)
      )
        continue;
      const to = {
        ...stored,
        name: wanted.name,
        declared: wanted.declared,
        formerly: wanted.formerly,
      };
      if (stored.name === wanted.name) {
        this.#change(stored, to, `rename ${this.#label(stored)} to ${wanted.declared}`, 'additive');
      } else if (this.#table.columns.some(({ name }) => sameName(name, wanted.name))) {
        const spare = { ...to, name: spareName(this.#table.columns) };
        this.#rename(stored, spare);
        arrivals.push([spare, to]);
      } else {
        this.#rename(stored, to);
      }
    }
    for (const [spare, to] of arrivals) this.#rename(spare, to);
  }

  stopCounter(): void {
    const counter = this.#table.columns.find((column) => column.counter);
    if (
      counter === undefined ||
      this.#wanted.columns.some((column) => column.counter && column.name === counter.name)
    )
      return;
    this.#change(
      counter,
      { ...counter, counter: undefined },
      `stop generating ${this.#label(counter)}`,
      'breaking',
    );
  }

  addOrRetype({ stored, wanted, change, fill }: ColumnComparison): void {
    const label = this.#label(wanted);
    if (stored === undefined) {
      // A default gives all existing rows their value at once, with no row written.
      const hasDefault = wanted.required || !this.#builder.dialect.schema.isSoleWriter;
      const fallback = hasDefault ? fill?.constant : undefined;
      const required = wanted.required && fallback !== undefined;
      const unfilled = fill && !required;
      const column = { ...wanted, required, counter: undefined, fallback, unfilled };
      return this.#add(column, `add ${label}, ${describeStoredType(wanted.type)}`, 'additive');
    }
    const from = this.#column(wanted.name);
    if (change === undefined) {
      // An interrupted migration may have left an optional column with its default.
      if (from.required || from.fallback === undefined || wanted.fallback !== undefined) return;
      return this.#change(from, optional(from), `drop the default of ${label}`, 'additive');
    }
    const fallback = change.narrows ? undefined : from.fallback;
    const to = { ...from, type: wanted.type, requires: wanted.requires, fallback };
    const description = sameType(from.type, to.type)
      ? `require more members of ${label}`
      : describeRetyping(label, from, to);
    this.#change(from, to, description, change.narrows ? 'breaking' : 'additive');
  }

  /** Gives a new optional column the one value that all existing rows get. */
  fill({ wanted, attribute, fill }: ColumnComparison): void {
    if (fill?.constant === undefined) return;
    const [table, column] = [this.#table, this.#column(wanted.name)];
    if (column.required) return;
    const filled = { ...column, unfilled: undefined, fallback: undefined };
    const description = `give existing records the ${fill.source} of ${this.#label(wanted)}${showFill(fill, attribute)}`;
    if (column.fallback !== undefined) return this.#change(column, filled, description, 'additive');
    const { dialect } = this.#builder;
    const value = dialect.schema.literal(dialect.encoder(toType(column.type))(fill.constant));
    const name = dialect.quote(column.name);
    this.#builder.addStep(
      withColumn(table, column.name, filled),
      { description, impact: 'additive' },
      [`update ${dialect.quote(table.name)} set ${name} = ${value} where ${name} is null`],
    );
  }

  require({ name }: ColumnSchema): void {
    const column = this.#column(name);
    if (column.required) return;
    this.#change(
      column,
      { ...column, required: true, retired: undefined },
      `require ${this.#label(column)}`,
      'breaking',
    );
  }

  setPrimaryKey(): void {
    const { name, declared, primaryKey: columns } = this.#wanted;
    if (this.#table.primaryKey.join() === columns.join()) return;
    const description = `make (${columns.join(', ')}) the key of ${declared}`;
    this.#builder.alter(
      name,
      { kind: 'set_primary_key', columns },
      { description, impact: 'breaking' },
    );
  }

  /**
   * Makes the changes that depend on the new key: a key's column is never optional, and only a key
   * counts up.
   */
  finish(wanted: ColumnSchema): void {
    const column = this.#column(wanted.name);
    const label = this.#label(wanted);
    if (column.required && !wanted.required) {
      this.#change(column, optional(column), `make ${label} optional`, 'additive');
    } else if (wanted.counter && !column.counter) {
      this.#change(
        column,
        { ...column, counter: true, fallback: undefined },
        `generate ${label}`,
        'additive',
      );
    } else if (column.retired) {
      this.#change(column, { ...column, retired: undefined }, `bring back ${label}`, 'additive');
    }
  }

  /** Records what is known of the column's values, which its definition does not show. */
  recordMetadata({ wanted, attribute }: ColumnComparison): void {
    const column = this.#column(wanted.name);
    const known = {
      applied: appliedAfter(column, attribute),
      requires: wanted.requires,
      target: undefined,
      superseded: undefined,
    };
    const { applied, requires, target, superseded } = column;
    if (JSON.stringify({ applied, requires, target, superseded }) === JSON.stringify(known)) return;
    this.#builder.addStep(withColumn(this.#table, column.name, { ...column, ...known }), {
      description: `remember what ${this.#label(column)} holds`,
      impact: 'silent',
    });
  }

  remove(name: string, prune: boolean): void {
    const column = this.#column(name);
    if (prune) {
      this.#drop(
        column,
        `drop the retired attribute ${this.#label(column)}, with its values`,
        'destructive',
      );
    } else if (!column.retired) {
      const description = `retire ${this.#label(column)} (its values stay)`;
      this.#change(column, { ...optional(column), retired: true }, description, 'additive');
    }
  }

  dropSpares(): void {
    for (const column of this.#table.columns.filter(({ spare }) => spare)) {
      this.#drop(column, `drop the spare column ${this.#wanted.name}.${column.name}`, 'additive');
    }
  }

  get #table(): TableSchema {
    return this.#builder.table(this.#wanted.name);
  }

  #column(name: string): ColumnSchema {
    return this.#builder.column(this.#wanted.name, name);
  }

  #label({ declared }: ColumnSchema): string {
    return `${this.#wanted.declared}.${declared}`;
  }

  #add(column: ColumnSchema, description: string, impact: StepImpact): void {
    this.#builder.alter(this.#wanted.name, { kind: 'add_column', column }, { description, impact });
  }

  #drop(column: ColumnSchema, description: string, impact: StepImpact): void {
    this.#builder.alter(
      this.#wanted.name,
      { kind: 'drop_column', column },
      { description, impact },
    );
  }

  #change(from: ColumnSchema, to: ColumnSchema, description: string, impact: StepImpact): void {
    this.#builder.alter(
      this.#wanted.name,
      { kind: 'change_column', from, to },
      { description, impact },
    );
  }

  #rename(
    from: ColumnSchema,
    to: ColumnSchema,
    description = `rename the column ${this.#wanted.name}.${from.name} to ${to.name}`,
  ): void {
    this.#builder.alter(
      this.#wanted.name,
      { kind: 'rename_column', from, to },
      { description, impact: 'breaking' },
    );
  }
}

function optional(column: ColumnSchema): ColumnSchema {
  return { ...column, required: false, fallback: undefined };
}
