import type { Scope } from '../actions/scope.js';
import type { IndexCondition } from './index-condition.js';
import type { Position } from '../errors/diagnostic.js';
import type { RecordShape } from '../expression/environment.js';
import type { Expr } from '../expression/tree.js';
import type { Json, Values } from '../values/json.js';
import type { Type, ValueType } from '../values/type.js';
import type { Action, PrimaryActions } from './action.js';
import type { CalculationFunction, Code } from './code.js';
import type { Model } from './model.js';
import type { FieldPolicy, Policy } from './policy.js';
import type { WarningSubject } from './warnings.js';

export interface Named {
  readonly name: string;
  readonly description?: string;
  readonly position: Position;
}

export interface Resource extends Named, WarningSubject {
  readonly plural: string;
  /** The table's name. It is absent for a resource that has only generic actions. */
  readonly table?: string;
  /** Whether somebody else made the table, so that Ashlar never alters it. */
  readonly existing: boolean;
  readonly renamedFrom?: string;
  readonly domain?: string;
  /** The name of the source that holds its records. */
  readonly source: string;
  /** Whether that source is a database, and not a data layer in code. */
  readonly inDatabase: boolean;
  readonly expose: boolean;
  readonly attributes: readonly Attribute[];
  readonly relationships: readonly Relationship[];
  /** Attributes, relationships, aggregates and calculations. */
  readonly fields: ReadonlyMap<string, Field>;
  readonly primaryKey: readonly Attribute[];
  /** The identities that hold among all records, and so can identify one. */
  readonly identities: readonly Identity[];
  /** The identities with a `where`, which only keep values unique. */
  readonly partialIdentities?: readonly Identity[];
  /** Declared indexes, and one for each foreign key that no other index starts with. */
  readonly indexes: readonly (readonly IndexTerm[])[];
  readonly actions: ReadonlyMap<string, Action>;
  readonly primary: PrimaryActions;
  /** The policies in the order in which they apply, with each group replaced by its members. */
  readonly policies: readonly Policy[];
  readonly fieldPolicies: readonly FieldPolicy[];
  readonly privateFields: 'hide' | 'show' | 'include';
  /** Named conditions that filter every read, the system's too, unless a read action lifts them. */
  readonly scopes: ReadonlyMap<string, Expr>;
  readonly tenancy?: Tenancy;
  /** Whether its reads can stay open as live queries. */
  readonly live?: boolean;
  /** The fields that a result has unless `select` narrows it. The default is the attributes. */
  readonly defaultFields?: readonly ValueField[];
  /** Changes a record in place, from its stored form to the one that results have. The record has its key. */
  readonly present?: (record: Values, model: Model) => void;
  /** What extensions have turned on that every process on the table must take part in. A migration records it. */
  readonly features?: readonly string[];
  /** Sets values that come from stored data. It runs in the transaction, before an action's changes and again after them, and for imported rows. */
  readonly fillValues?: (scope: Scope, rows: readonly PendingRow[]) => Promise<void>;
}

export type Field = ValueField | Relationship;
export type ValueField = Attribute | Aggregate | Calculation | CodeCalculation;

interface FieldBase extends Named {
  /**
   * Whether the field is hidden from every network interface. A relationship to a resource that is
   * not exposed is private too.
   */
  readonly private: boolean;
}

interface ValueFieldBase extends FieldBase {
  readonly filterable: boolean;
  /** This is also false if the type cannot be sorted by. */
  readonly sortable: boolean;
}

export interface Attribute extends ValueFieldBase {
  readonly kind: 'attribute';
  /** The type, in which `required` is true for a key. */
  readonly type: ValueType;
  readonly column: string;
  readonly primaryKey: boolean;
  readonly generated: boolean;
  readonly writable: boolean;
  /** Whether the resource's `fillValues` gives it a value. */
  readonly isFilledOnWrite?: boolean;
  /** The default, an expression that reads no record. */
  readonly default?: Expr;
  /** The value of stored records that have none. `old` is a variable of unknown type in it. */
  readonly backfill?: Expr;
  /** The new value of every stored record, when the attribute changes. `old` is as in `backfill`. */
  readonly convert?: Expr;
  /**
   * The sources of `backfill` and `convert`, for a migration to check against what a database
   * stores.
   */
  readonly written?: { readonly backfill?: MigrationValue; readonly convert?: MigrationValue };
  readonly renamedFrom?: string;
  /** Maps each new value of an enum to its earlier one. */
  readonly renamedValues?: ReadonlyMap<string, string>;
}

/** A value that may read `old.x`, whose type is known only to the database that stores it. */
export interface MigrationValue {
  readonly source: Json;
  /**
   * Checks the value with `old` as that record. It throws an `ExpressionError` if the value does
   * not fit.
   */
  check(old: RecordShape): Expr;
}

export interface Aggregate extends ValueFieldBase {
  readonly kind: 'aggregate';
  readonly type: Type;
  readonly operator:
    | 'count'
    | 'exists'
    | 'sum'
    | 'avg'
    | 'min'
    | 'max'
    | 'first'
    | 'list'
    | 'median'
    | 'count_distinct';
  readonly path: readonly Relationship[];
  /**
   * The field to aggregate. Like `filter` and `sort`, it belongs to the records at the end of the
   * path.
   */
  readonly field?: Attribute | Aggregate | Calculation;
  readonly filter?: Expr;
  readonly sort: readonly SortTerm[];
  readonly default?: Json;
  readonly authorize: boolean;
}

export interface Calculation extends ValueFieldBase {
  readonly kind: 'calculation';
  readonly type: Type;
  readonly expr: Expr;
  /** Whether it uses something that has no SQL form. It is then neither filterable nor sortable. */
  readonly inMemory: boolean;
  readonly authorize: boolean;
}

export interface CodeCalculation extends ValueFieldBase {
  readonly kind: 'code';
  readonly type: ValueType;
  readonly code: Code<CalculationFunction>;
  /** The paths of the fields and relationships that are loaded for its code. */
  readonly needs: readonly string[];
  readonly authorize: boolean;
}

export type Relationship = BelongsTo | HasRelationship | ManyToMany | ViaRelationship;

interface RelationshipBase extends FieldBase {
  readonly kind: 'relationship';
  readonly source: Resource;
  readonly target: Resource;
  readonly many: boolean;
  /** A condition on the target's records, in which `outer` is the source's record. */
  readonly filter?: Expr;
  /** The most records that it has, which are the first of its sort. */
  readonly limit?: number;
  readonly sort: readonly SortTerm[];
}

export interface BelongsTo extends RelationshipBase {
  readonly form: 'belongs_to';
  /** The foreign key, on the source. It has several attributes if it is composite. */
  readonly attributes: readonly Attribute[];
  /** The key or identity of the target that those hold, in the same order. */
  readonly referenced: readonly Attribute[];
  /**
   * The main attribute of the foreign key, which errors name. In a composite key it is the part that
   * is most particular to this relationship, such as `project_id` in `[org_id, project_id]`.
   */
  readonly attribute: Attribute;
  /** The attribute of the target that the main attribute holds. */
  readonly references: Attribute;
  readonly onDelete: 'restrict' | 'cascade' | 'nullify';
  readonly authorize: boolean;
}

export interface HasRelationship extends RelationshipBase {
  readonly form: 'has_one' | 'has_many';
  readonly inverse: BelongsTo;
}

export interface ManyToMany extends RelationshipBase {
  readonly form: 'many_to_many';
  /** The join resource's `belongs_to` to the source, and that to the target. */
  readonly from: BelongsTo;
  readonly to: BelongsTo;
}

export interface ViaRelationship extends RelationshipBase {
  readonly form: 'via';
  readonly path: readonly Relationship[];
}

export interface IndexTerm {
  readonly attribute: Attribute;
  readonly descending: boolean;
}

export interface SortTerm {
  /** The to-one relationships that lead to the field. */
  readonly path: readonly Relationship[];
  readonly field: Attribute | Aggregate | Calculation;
  readonly descending: boolean;
  /** Whether nobody asked for this term, which is a part of the key that makes the order total. */
  readonly breaksTies?: boolean;
}

export interface Identity extends Named {
  /**
   * The declared keys. The tenant's attribute is not among them, though it is part of the index.
   */
  readonly keys: readonly Attribute[];
  readonly field?: string;
  readonly message?: string;
  /** Present if `message` is an expression. */
  readonly computedMessage?: Expr;
  readonly ignoreCase: boolean;
  readonly where?: IndexCondition;
}

export interface Tenancy {
  readonly attribute: Attribute;
  /** The actor's field that names the tenant. */
  readonly from: string;
  readonly global: boolean;
  /** Tells a caller with no tenant how to get one, where an extension has its own way. */
  readonly hint?: string;
}

/** Says whether the attribute is a generated integer key, whose value the store picks. */
export function isCounter({ generated, type }: Attribute): boolean {
  return generated && (type.base === 'integer' || type.base === 'bigint');
}

export function hasLiveResources({
  resources,
}: {
  readonly resources: ReadonlyMap<string, Resource>;
}): boolean {
  return [...resources.values()].some(({ live }) => live);
}

export function belongsTos(resource: Resource): BelongsTo[] {
  return resource.relationships.filter((relationship) => relationship.form === 'belongs_to');
}

/** The feature of a table whose `nullify` foreign keys go on working while it is retired. */
export const KEEPS_FOREIGN_KEYS = 'keeps_foreign_keys';

/** A record that is about to be stored. `old` is null for a new one. */
export interface PendingRow {
  readonly old: Readonly<Values> | null;
  readonly values: Values;
}
