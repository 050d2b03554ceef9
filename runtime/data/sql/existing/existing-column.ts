import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import { withCodeOnlyPublicForm } from '../../../errors/public-form.js';
import type { Bindings } from '../../../expression/bindings.js';
import { placeholder, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { Json } from '../../../values/json.js';
import { describeType } from '../../../values/traits.js';
import { STORED_POSITION } from '../../query.js';
import { withholdIfPrivate } from '../../resolve/privacy.js';
import type { ValueDecoder } from '../dialects/codec.js';
import type { Dialect } from '../dialects/dialect.js';
import type { ColumnAdapter, StoredCell } from './column-adapter.js';
import type { FoundColumn, FoundTable } from './found-table.js';

/** One mention of an existing table's column in a statement. */
export interface ColumnUse {
  readonly existing: ExistingColumn;
  /** The column itself, not converted. */
  readonly column: Sql;
  readonly alias: string | undefined;
  /** Whether it stands for the column's own order, and not for its value. */
  readonly isOrder?: boolean;
}

const uses = new WeakMap<Sql, ColumnUse>();

/** Says which column of an existing table the SQL is, if it is one and nothing more. */
export function columnUseOf(value: Sql): ColumnUse | undefined {
  return uses.get(value);
}

/** Writes the SQL for an attribute whose column Ashlar did not make. */
export class ExistingColumn {
  constructor(
    private readonly dialect: Dialect,
    readonly resource: Resource,
    readonly attribute: Attribute,
    private readonly table: FoundTable,
    readonly found: FoundColumn,
    readonly adapter: ColumnAdapter,
  ) {}

  /** A view does not say which of its columns may be null, so there the manifest is believed. */
  get isNeverNull(): boolean {
    const { attribute, found, table } = this;
    return table.view ? attribute.type.required : !found.nullable || attribute.primaryKey;
  }

  /** Gives the column's value in the form of Ashlar's own columns, with the way to its indexes. */
  valueSql(column: Sql, alias: string | undefined): Sql {
    const { value, index } = this.adapter;
    const converted: Sql = {
      ...(value?.(column) ?? column),
      indexed: index && {
        column,
        compare: (operator, given) => index.compare(column, operator, given),
        among: (read, ask) => index.among?.(column, read, ask) ?? SQL_TRUE,
        isExact: index.isExact,
        family: index.family,
      },
    };
    uses.set(converted, { existing: this, column, alias });
    return converted;
  }

  /** Gives the column itself to sort by, if it has the order of its value and so lets an index sort. */
  sortSql(use: ColumnUse, breaksTies = false): Sql | undefined {
    const { order } = this.adapter;
    if (order === undefined || (order === 'collated' && !breaksTies)) return undefined;
    const column = { ...use.column };
    uses.set(column, { ...use, isOrder: true });
    return column;
  }

  /** Gives a cursor's value in the form that compares with `sortSql`, where that is another. */
  positionSql({ isOrder }: ColumnUse, read: (bindings: Bindings) => Json): Sql | undefined {
    const { position, order } = this.adapter;
    if (!isOrder || position === undefined) return undefined;
    if (order !== 'finer') return position(this.dialect.sql.bind(this.attribute.type, read));
    return position(
      placeholder((bindings) => (read(bindings) as string).replace(STORED_POSITION, '')),
    );
  }

  /** Gives what a result selects, and its decoder, which throws for a value that does not fit. */
  output(
    { column, isOrder }: ColumnUse,
    repeatable: boolean,
  ): { selected: Sql; decode: ValueDecoder } {
    const { dialect, adapter, attribute } = this;
    const value = adapter.selectsColumn ? column : (adapter.value?.(column) ?? column);
    const selected =
      adapter.selected?.(column) ?? dialect.output(value, attribute.type, repeatable);
    const decode =
      isOrder && adapter.order === 'finer'
        ? (stored: StoredCell) => STORED_POSITION + String(stored)
        : adapter.decode;
    if (decode === undefined) return { selected, decode: dialect.decoder(attribute.type) };
    return {
      selected,
      decode(stored) {
        const decoded = stored === null ? null : decode(stored as StoredCell);
        if (decoded === undefined) throw new RangeError('The value does not fit its type.');
        return decoded;
      },
    };
  }

  /** Makes the error for a stored value that the attribute's type cannot hold. It does not quote the value. */
  unfitValue(key: readonly unknown[]): AshlarError {
    const { resource, attribute, table, found } = this;
    const isSecret = resource.primaryKey.some(({ type }) => type.sensitive);
    const row = isSecret ? 'a row' : `the row with the key ${key.map(String).join(', ')}`;
    const detail: ErrorDetail = {
      code: 'invalid',
      message: `In the table "${table.name}", ${row} has a value in the column "${found.name}" that is no ${describeType(attribute.type)}.`,
      hint: `correct it in the database, or give ${resource.name}.${attribute.name} a type that holds it`,
    };
    // A runtime policy judges a record only after it has been read, so this one may be hidden.
    const mayBeHidden = resource.policies.some(({ accessType }) => accessType === 'runtime');
    const names = [attribute, ...resource.primaryKey].map(({ name }) => name);
    return new AshlarError(
      mayBeHidden ? withCodeOnlyPublicForm(detail) : withholdIfPrivate(detail, resource, ...names),
    );
  }
}
