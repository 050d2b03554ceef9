import type { Position } from '../errors/diagnostic.js';
import type { Expr } from '../expression/tree.js';
import type { Code, RuntimeCheckFunction } from './code.js';

/** A condition that remembers how and where it was written, for explanations. */
export interface PolicyCondition {
  readonly expr: Expr;
  readonly source: string;
  readonly position: Position;
}

export interface Policy {
  /**
   * The conditions that must all hold for the policy to apply: those of its groups, then its own
   * `when` or `bypass`.
   */
  readonly when: readonly PolicyCondition[];
  readonly bypass: boolean;
  readonly checks: readonly PolicyCheck[];
  readonly accessType: 'filter' | 'strict' | 'runtime';
  readonly description?: string;
  /** The transformer that added it, if one did. */
  readonly writtenBy?: string;
  /** Whether it only repeats the policies of other resources, which have their own warnings. */
  readonly isDerived?: boolean;
  readonly position: Position;
}

export type CheckEffect = 'authorize_if' | 'authorize_unless' | 'forbid_if' | 'forbid_unless';

export type PolicyCheck = { readonly description?: string } & (
  | ({ readonly kind: 'expression'; readonly effect: CheckEffect } & PolicyCondition)
  | {
      readonly kind: 'code';
      readonly effect: CheckEffect;
      readonly code: Code<RuntimeCheckFunction>;
      readonly source: string;
      readonly position: Position;
    }
);

export interface FieldPolicy extends Policy {
  /**
   * The fields that it governs. `all` is expanded to every attribute, aggregate and calculation
   * except the key. A `belongs_to` and its attribute are both here if either was named.
   */
  readonly fields: ReadonlySet<string>;
}
