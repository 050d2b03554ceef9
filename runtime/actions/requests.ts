import type { Syntax } from '../expression/syntax/syntax.js';
import type { Selection } from '../data/resolve/selection.js';
import type { Resource } from '../model/resource.js';
import type { Id, Input, ReadOptions, WriteOptions } from '../model/session.js';
import type { Values } from '../values/json.js';

export interface ParsedFilter {
  /** The tree of `filter`, from an interface that has built it, so that it is not parsed again. */
  readonly parsedFilter?: Syntax;
}

export interface ReadRequest extends ReadOptions, ParsedFilter {
  readonly resource: Resource;
  /** Reads the records of one parent's relationship; `resource` is that relationship's target. */
  readonly from?: { readonly resource: Resource; readonly id: Id; readonly relationship: string };
}

/**
 * One page of a list. `selection` is the same object for all requests that ask for the same fields.
 */
export interface RecordPage {
  readonly records: Values[];
  readonly selection: Selection;
  /** Cursors for `after` and `before`, or null where there is no such page. */
  readonly next: string | null;
  readonly previous: string | null;
  readonly total?: number;
}

/** One record, with the fields and includes that it holds. */
export interface RecordResult {
  readonly record: Values;
  readonly selection: Selection;
}

export interface WriteRequest extends WriteOptions {
  readonly resource: Resource;
  readonly input?: Input;
}

export interface RecordRequest extends WriteRequest {
  readonly id: Id;
}

export interface WriteResult extends RecordResult {
  /** False if an upsert matched an existing record. */
  readonly created: boolean;
}
