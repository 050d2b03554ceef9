import type { Json, Values } from '../values/json.js';

/** What an expression is evaluated against, and what a plan reads its parameters from. */
export interface Bindings {
  /** By root name: `actor`, `arg`, `tenant`, `context`, `param`, `input`… A missing one is null. */
  readonly variables: Readonly<Record<string, Json | undefined>>;
  readonly roles: readonly string[];
  /** One instant for a whole request, as a datetime value. */
  readonly now: () => string;
  readonly request?: RequestFacts;
  /** What a bare field reads. Relationships are followed where they are loaded into it. */
  readonly record?: Readonly<Values>;
  readonly write?: WriteFacts;
}

export interface RequestFacts {
  readonly action: string;
  readonly actionType: string;
  /** The last hop by which the record was reached, as `resource.relationship`. */
  readonly accessingFrom?: string;
  readonly signal?: string;
}

export interface WriteFacts {
  readonly old: Readonly<Values> | null;
  readonly new: Readonly<Values>;
  changing(attribute: string): boolean;
  given(attribute: string): boolean;
}
