import { AshlarError } from '../../../errors/ashlar-error.js';
import type { Bindings } from '../../../expression/bindings.js';
import { ExpressionError, type RecordShape } from '../../../expression/environment.js';
import { evaluate } from '../../../expression/evaluate.js';
import { print } from '../../../expression/print.js';
import type { Expr } from '../../../expression/tree.js';
import { readsRecord, someNode } from '../../../expression/walk.js';
import type { Attribute } from '../../../model/resource.js';
import type { Json } from '../../../values/json.js';
import { toType } from './stored-type.js';
import type { ColumnSchema, TableSchema } from './table-schema.js';

/** Where a migration gets the values of a column. With no `expr`, they are generated. */
export interface ColumnFill {
  /** The word for it in plans and refusals. */
  readonly source: 'backfill' | 'default' | 'generated value' | 'conversion';
  /** The value, if all rows get the same one and it may be shown in SQL. */
  readonly constant?: Json;
  readonly expr?: Expr;
  /** Why the expression cannot be used on this database, as when its `old.x` is not stored. */
  readonly fault?: ExpressionError;
}

/** Gives what existing rows get in a new, or newly required, attribute. */
export function fillFor(
  attribute: Attribute,
  stored: TableSchema,
  now: string,
): ColumnFill | undefined {
  const fill = attribute.backfill
    ? writtenFill(attribute, 'backfill', stored)
    : attribute.default && ({ source: 'default', expr: attribute.default } as const);
  if (fill === undefined) return attribute.generated ? { source: 'generated value' } : undefined;
  const { expr } = fill;
  if (expr === undefined || differsByRow(expr) || attribute.type.sensitive) return fill;
  const constant = castOrUndefined(attribute, () => evaluate(expr, migrationBindings(now)));
  return constant === null ? undefined : { ...fill, constant };
}

/** Checks an attribute's `backfill` or `convert`, with `old` as a record of the stored table. */
export function writtenFill(
  attribute: Attribute,
  key: 'backfill' | 'convert',
  stored: TableSchema,
): ColumnFill {
  const source = key === 'convert' ? 'conversion' : key;
  try {
    return { source, expr: attribute.written?.[key]?.check(storedShape(stored)) };
  } catch (error) {
    if (error instanceof ExpressionError) return { source, fault: error };
    throw error;
  }
}

/** Gives the end of a step's description that shows the expression, unless that is sensitive. */
export function showFill({ expr }: ColumnFill, attribute: Attribute | undefined): string {
  return expr && !attribute?.type.sensitive ? `: ${print(expr)}` : '';
}

/** Gives the column that `old.NAME` reads. */
export function oldColumn({ columns }: TableSchema, name: string): ColumnSchema | undefined {
  return columns.find(({ declared, spare }) => declared === name && !spare);
}

function storedShape(table: TableSchema): RecordShape {
  return {
    name: `the stored ${table.declared}`,
    fieldNames: () => table.columns.filter(({ spare }) => !spare).map(({ declared }) => declared),
    field(name) {
      const column = oldColumn(table, name);
      return column && { kind: 'value', type: toType(column.type), attribute: true };
    },
  };
}

/** Gives the bindings of a migration, which has no caller and one instant for all its records. */
export function migrationBindings(now: string): Bindings {
  return { variables: {}, roles: [], now: () => now };
}

/** Gives the computed value as the attribute stores it, or undefined if it fails or does not fit. */
export function castOrUndefined({ type }: Attribute, compute: () => Json): Json | undefined {
  try {
    const cast = type.cast(compute());
    return cast.ok ? cast.value : undefined;
  } catch (error) {
    if (error instanceof AshlarError) return undefined;
    throw error;
  }
}

export function differsByRow(expr: Expr): boolean {
  return (
    readsRecord(expr) ||
    someNode(expr, (node) => node.kind === 'call' && node.definition.volatile === true)
  );
}
