import type { Position } from '../errors/diagnostic.js';
import type { Type } from '../values/type.js';
import type { FunctionDefinition } from './function-definition.js';
import type { Expr } from './tree.js';

/** What an expression may name in the place where it stands. */
export interface Environment {
  /** The resource that a bare field name belongs to. */
  readonly record?: RecordShape;
  /** In the filter of a relationship or an aggregate, the record that it belongs to, which `outer` names. */
  readonly outer?: RecordShape;
  /**
   * The types of the variables, by root name. An `object` with `fields` has only those, and
   * `unknown` has any.
   */
  readonly variables: Readonly<Record<string, Type>>;
  readonly functions: ReadonlyMap<string, FunctionDefinition>;
  /**
   * Where the expression is computed. Under `sql`, whatever reads a field must have an SQL form.
   */
  readonly runsIn: 'sql' | 'memory';
  /** Whether `old`, `new`, `changing` and `given` are in scope. */
  readonly write?: boolean;
  /** Whether `can_read()` is in scope. */
  readonly canRead?: boolean;
  /** Whether `actor` and `has_role()` read the user's own roles, and not those in its tenant. */
  readonly ownRoles?: boolean;
  /** In a migration, the record as it is stored, which `old` then names. */
  readonly stored?: RecordShape;
  /**
   * The names that `action()`, `accessing_from()` and the like accept. Without this, those tests
   * are refused.
   */
  readonly request?: RequestNames;
  /** The limits of a filter from the network, which may use only operations that cannot fail. */
  readonly network?: FilterLimits;
  /** Reads a variable for `env()`. It is absent outside manifests. */
  readonly readEnv?: (name: string) => string | undefined;
  /** Reports an expression of a manifest that orders the values of an enum which has no order. */
  readonly onUnorderedEnum?: (position: Position, field: string) => void;
}

export interface RequestNames {
  readonly action?: readonly string[];
  readonly action_type?: readonly string[];
  readonly accessing_from?: readonly string[];
  readonly signal?: readonly string[];
}

export interface FilterLimits {
  readonly filter_length: number;
  readonly filter_depth: number;
  readonly filter_values: number;
}

/** A resource, as far as the checker needs to know it. */
export interface RecordShape {
  readonly name: string;
  field(name: string): FieldShape | undefined;
  /** Lists the fields, for "did you mean". */
  fieldNames(): Iterable<string>;
}

export type FieldShape =
  | { readonly kind: 'value'; readonly type: Type; readonly attribute: boolean }
  | {
      readonly kind: 'relationship';
      readonly many: boolean;
      readonly target: RecordShape;
      /** Why an expression can name the relationship only in `changing()` and `given()`. */
      readonly whyNotFollowed?: string;
      /** The foreign key of a `belongs_to`, which `changing(customer)` tests. */
      readonly attributes?: readonly string[];
    }
  /** The field exists, but not for this use. */
  | { readonly kind: 'refused'; readonly reason: string };

/** A mistake in an expression. `start` and `end` are offsets into its text. */
export class ExpressionError extends Error {
  constructor(
    message: string,
    readonly details: {
      readonly start?: number;
      readonly end?: number;
      readonly hint?: string;
      /** The operand or argument at fault, from which the checker works out `start` and `end`. */
      readonly at?: Expr;
      /** The key of the limit that was exceeded. */
      readonly limit?: string;
      /** The position of the expression's text inside a value that holds expressions. */
      readonly path?: readonly (string | number)[];
    } = {},
  ) {
    super(message);
  }
}
