import type { Json, Values } from '../values/json.js';
import { merged } from '../values/merged.js';

/**
 * The variables that hold the actor and its roles without what a tenant gave it. No expression can
 * spell their names: a node with `ownRoles` reads them.
 */
export const OWN_ACTOR = 'own actor';
export const OWN_ROLES = 'own roles';

/** What an expression is evaluated against, and what a plan reads its parameters from. */
export interface Bindings {
  /**
   * The variables by root name, such as `actor`, `arg`, `tenant` or `input`. A missing one is null.
   */
  readonly variables: Readonly<Record<string, Json | undefined>>;
  readonly roles: readonly string[];
  /** Gives the current time as a datetime value. It is one instant for a whole request. */
  readonly now: () => string;
  readonly request?: RequestBindings;
  /**
   * The record that a bare field name reads. Relationships are followed where they are loaded into
   * it.
   */
  readonly record?: Readonly<Values>;
  readonly write?: WriteBindings;
}

/** What `action()`, `action_type()`, `accessing_from()` and `signal()` test. */
export interface RequestBindings {
  readonly action: string;
  readonly actionType: string;
  /** The last hop by which the record was reached, as `resource.relationship`. */
  readonly accessingFrom?: string;
  readonly signal?: string;
}

/** What `old`, `new`, `changing()` and `given()` read during a write. */
export interface WriteBindings {
  readonly old: Readonly<Values> | null;
  readonly new: Readonly<Values>;
  changing(attribute: string): boolean;
  given(attribute: string): boolean;
}

/** Returns the bindings with further variables, and without a record. */
export function withVariables(bindings: Bindings, more: Bindings['variables']): Bindings {
  const { variables, roles, now } = bindings;
  return { variables: merged(variables, more), roles, now };
}
