import type { Expr } from '../expression/tree.js';
import type { Code } from './code.js';
import type { HttpMethod, RouteFunction } from './hooks.js';
import type { Policy } from './policy.js';
import type { Workflow } from './reactor.js';
import type { Named } from './resource.js';
import type { WarningSubject } from './warnings.js';

/** A manifest of the kind `route`. */
export interface Route extends Named, WarningSubject {
  readonly method: HttpMethod;
  readonly path: string;
  readonly policies: readonly Policy[];
  /** The policies as one condition on the caller. */
  readonly allowed: Expr;
  readonly signature?: SignatureScheme;
  /** Its inputs and steps. A route in code has neither. */
  readonly workflow: Workflow;
  readonly responses: readonly DeclaredResponse[];
  readonly code?: Code<RouteFunction>;
}

/** How the sender of a webhook signs its body. */
export type SignatureScheme =
  | {
      readonly kind: 'hmac_sha256';
      readonly secret: string;
      readonly header: string;
      readonly prefix: string;
    }
  | { readonly kind: 'standard_webhooks' | 'stripe'; readonly secret: string };

/** One entry of a route's `respond`. */
export interface DeclaredResponse {
  readonly when?: Expr;
  /** Whether `when` reads `error`. No other entry may answer a failure. */
  readonly takesFailures: boolean;
  readonly status: Expr;
  /** The names are in lower case. */
  readonly headers: ReadonlyMap<string, Expr>;
  readonly body?: Expr;
}
