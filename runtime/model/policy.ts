import type { Position } from '../errors/diagnostic.js';
import type { Expr } from '../expression/tree.js';
import type { Code, RuntimeCheckFunction } from './code.js';

/** A condition that remembers how and where it was written, for explanations. */
export interface Condition {
  readonly expr: Expr;
  readonly source: string;
  readonly position: Position;
}

export interface Policy {
  /** All must hold: the groups' conditions, then its own `when` or `bypass`. */
  readonly when: readonly Condition[];
  readonly bypass: boolean;
  readonly checks: readonly Check[];
  readonly accessType: 'filter' | 'strict' | 'runtime';
  readonly description?: string;
  /** The transformer that added it, if one did. */
  readonly writtenBy?: string;
  readonly position: Position;
}

export type Effect = 'authorize_if' | 'authorize_unless' | 'forbid_if' | 'forbid_unless';

export type Check = { readonly description?: string } & (
  | ({ readonly kind: 'expression'; readonly effect: Effect } & Condition)
  | {
      readonly kind: 'code';
      readonly effect: Effect;
      readonly code: Code<RuntimeCheckFunction>;
      readonly source: string;
      readonly position: Position;
    }
);

export interface FieldPolicy extends Policy {
  /**
   * `all` is spelt out, as every attribute, aggregate and calculation but the key. A `belongs_to`
   * and its attribute are both here if either was named.
   */
  readonly fields: ReadonlySet<string>;
}
