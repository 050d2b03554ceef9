import type { Bindings } from '../expression/bindings.js';
import type { Resource } from '../model/resource.js';
import type { Json } from '../values/json.js';

/**
 * The variable that is set while a statement's values are taken only to be compared. A value that is
 * random and does not affect the rows is then fixed.
 */
export const COMPARING = 'comparing values';

/** The part of a resource's records that a query reads. */
export interface ResourceUse {
  readonly resource: Resource;
  /** The names of the attributes that it reads. Without this, it may read any. */
  readonly attributes?: ReadonlySet<string>;
  /** The primary keys of the only records that it can read. Without this, it may read any. */
  readonly keys?: readonly (readonly Json[])[];
}

/** Learns what a read depends on while it runs, so that it can be repeated when that changes. */
export interface ReadObserver {
  /** Is told of each resource before a query reads it, whether for the result or for a policy. */
  uses(use: ResourceUse, bindings: Bindings): void;
  /** Is told that users' code runs, whose result may change for any reason. */
  runsCode(): void;
  /** Is told that the result may change with no write to a resource, and how soon to look again. */
  needsPolling(everyMs: number): void;
  /** Is told of text in the result that differs on every read, as an encrypted cursor does. */
  ignores(text: string): void;
  /** Fetches the rows of a plan, unless another read has just fetched them with the same values. */
  share<Row>(plan: object, values: readonly unknown[], fetch: () => Promise<Row[]>): Promise<Row[]>;
}
