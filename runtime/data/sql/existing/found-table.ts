import type { JsonObject } from '../../../values/json.js';
import type { ValueType } from '../../../values/type.js';
import type { ColumnAdapter } from './column-adapter.js';
import type { LocalTime } from '../../../values/local-time.js';

/** A table or view as the database's catalog describes it. */
export interface FoundTable {
  readonly name: string;
  readonly view: boolean;
  readonly comment?: string;
  /** Why it cannot be written, as the end of a sentence about it: `is a view`. */
  readonly readOnlyReason?: string;
  readonly columns: readonly FoundColumn[];
  readonly primaryKey: readonly string[];
  readonly primaryKeyName?: string;
  /** The unique indexes on whole columns that hold for every row, without the primary key. */
  readonly uniques: readonly FoundUnique[];
  /** Whether it has a unique index on an expression, such as `lower(email)`. */
  readonly hasUniqueExpression: boolean;
  readonly foreignKeys: readonly FoundForeignKey[];
  /** Whether SQLite numbers its rows. */
  readonly hasRowId?: boolean;
}

export interface FoundUnique {
  readonly name: string;
  readonly columns: readonly string[];
  readonly ignoreCase?: boolean;
}

export interface FoundForeignKey {
  readonly name?: string;
  readonly columns: readonly string[];
  readonly table: string;
  readonly references: readonly string[];
  readonly onDelete: 'restrict' | 'cascade' | 'nullify';
}

export interface FoundColumn extends ColumnType {
  readonly name: string;
  /** The type as the database writes it. */
  readonly dbType: string;
  /** Why it has no `type`. */
  readonly reason?: string;
  readonly nullable: boolean;
  readonly hasDefault: boolean;
  /** Whether the database counts it up. */
  readonly counter: boolean;
  /** Whether the database computes it, so that it cannot be written. */
  readonly computed: boolean;
  readonly comment?: string;
}

/** What one of a database's column types means to Ashlar. */
export interface ColumnType {
  /** The declaration of an attribute that fits it. It is absent if no type does. */
  readonly type?: JsonObject;
  /** Gives the way to serve the column as that type, or undefined if the type does not fit it. */
  adapt(type: ValueType, context: AdaptContext): ColumnAdapter | undefined;
  /** Whether its values have no fixed form, so that `adapt` needs a sample. */
  readonly needsSample?: (type: ValueType) => boolean;
}

export interface AdaptContext {
  /** The zone of the timestamps that have none. */
  readonly zone: LocalTime;
  /** A value of the column, if it needs a sample and has one. */
  readonly sample?: unknown;
}

/** What a dialect reads from its catalog, in a fixed number of statements. */
export interface Catalog {
  readonly tables: readonly Pick<
    FoundTable,
    'name' | 'view' | 'comment' | 'readOnlyReason' | 'hasRowId'
  >[];
  readonly columns: readonly (FoundColumn & { readonly table: string })[];
  readonly indexes: readonly CatalogIndex[];
  readonly foreignKeys: readonly (FoundForeignKey & { readonly source: string })[];
}

export interface CatalogIndex {
  readonly table: string;
  readonly name: string;
  /** An expression is null. */
  readonly columns: readonly (string | null)[];
  readonly kind: 'primary' | 'unique' | 'plain';
  readonly ignoreCase?: boolean;
}
