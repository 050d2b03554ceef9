import type { Type } from '../values/type.js';
import type { FunctionDefinition } from './function-definition.js';
import type { Expr } from './tree.js';

/** What an expression may name in the place where it stands. */
export interface Environment {
  /** What a bare field belongs to. */
  readonly record?: RecordShape;
  /** By root name. An `object` type with `fields` has only those; `unknown` has any. */
  readonly variables: Readonly<Record<string, Type>>;
  readonly functions: ReadonlyMap<string, FunctionDefinition>;
  /** Under `sql`, whatever reads a field must have an SQL form. */
  readonly runsIn: 'sql' | 'memory';
  /** Whether `old`, `new`, `changing` and `given` are in scope. */
  readonly write?: boolean;
  /** In a migration, the record as it is stored, which `old` then names. */
  readonly stored?: RecordShape;
  /** The names that `action()`, `accessing_from()` and the like take. Absent: they are refused. */
  readonly request?: RequestNames;
  /** Set for a filter from the network, which may use only what cannot fail. */
  readonly network?: FilterLimits;
  /** Serves `env()`. Absent outside manifests. */
  readonly readEnv?: (name: string) => string | undefined;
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
  /** For "did you mean". */
  fieldNames(): Iterable<string>;
}

export type FieldShape =
  | { readonly kind: 'value'; readonly type: Type; readonly attribute: boolean }
  | {
      readonly kind: 'relationship';
      readonly many: boolean;
      readonly target: RecordShape;
      /** Of a `belongs_to`: `changing(customer)` means this attribute. */
      readonly attribute?: string;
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
      /** The key of the limit that was passed. */
      readonly limit?: string;
      /** For a value that holds expressions: where in it the text lies. */
      readonly path?: readonly (string | number)[];
    } = {},
  ) {
    super(message);
  }
}
