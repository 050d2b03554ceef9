import type { Expr } from '../expression/tree.js';
import type { Attribute, BelongsTo, Identity, Resource } from '../model/resource.js';
import type { Json, Values } from '../values/json.js';

/** The most records that bulk and imported writes hand to a writer, or to a hook, at a time. */
export const BATCH_SIZE = 512;

/**
 * The half of a data layer that stores rows. The rows are whole records that are already
 * authorized and validated. A writer may overwrite their values with what it really stored. If the
 * store refuses a row, it throws an `IntegrityViolation`.
 */
export interface DataWriter {
  /**
   * Inserts the rows, and fills in an auto-increment key that is null. Either all the rows have
   * such a key, or none has. `isUnset` tells a null that nobody chose from an explicit one.
   */
  insert(resource: Resource, rows: readonly Values[], isUnset?: UnsetTest): Promise<void>;
  /** Stores those attributes, which have the same values in all the rows. */
  update(
    resource: Resource,
    attributes: readonly Attribute[],
    rows: readonly Values[],
  ): Promise<void>;
  /**
   * Updates the row with that primary key if it meets the condition, atomically and with no
   * transaction. Returns the whole row as it is then. It returns undefined if it wrote nothing, for
   * whatever reason, a broken constraint included.
   */
  updateIf?(
    update: ConditionalUpdate,
    key: readonly Json[],
    values: Readonly<Values>,
  ): Promise<Values | undefined>;
  delete(resource: Resource, rows: readonly Values[]): Promise<void>;
  /** Makes generated keys continue after those that rows were inserted with. */
  advanceAutoIncrement?(resource: Resource): Promise<void>;
  /**
   * Deletes rows without checking the foreign keys to them, which are `links`. It is present where
   * rows that require each other can be deleted in no other way.
   */
  readonly deleteUnchecked?: (
    groups: ReadonlyMap<Resource, readonly Values[]>,
    links: readonly BelongsTo[],
  ) => Promise<void>;
}

export interface ConditionalUpdate {
  readonly resource: Resource;
  /** A condition on the stored row's own attributes. */
  readonly condition: Expr;
  readonly written: readonly Attribute[];
  /** The row is written only if one of these attributes changes. */
  readonly compared: readonly Attribute[];
}

export type UnsetTest = (rowIndex: number, attribute: Attribute) => boolean;

/** The constraint that a write broke, as far as the store tells. */
export type BrokenConstraint =
  | { readonly kind: 'primary_key' }
  /** `attribute` is absent for a column that the resource leaves out. */
  | { readonly kind: 'not_null'; readonly attribute?: Attribute }
  /** A rule of the store's own. The description is such as `the check "price_positive"`. */
  | { readonly kind: 'check'; readonly description: string }
  /** `identity` is absent for a unique index that Ashlar did not make. */
  | { readonly kind: 'unique'; readonly identity?: Identity }
  | { readonly kind: 'missing_parent'; readonly relationship?: BelongsTo }
  /**
   * `dependsOnOrder` says that deleting children first may still succeed: the cascade was too deep
   * for the store, or it checks foreign keys row by row.
   */
  | { readonly kind: 'still_referenced'; readonly dependsOnOrder?: boolean };

/** The store refused a write. It does not say which row was at fault, and it quotes no value. */
export class IntegrityViolation extends Error {
  constructor(readonly constraint: BrokenConstraint) {
    super(`The database refused a write (${constraint.kind}).`);
  }
}
