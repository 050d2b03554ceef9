import type { Json, Values } from '../values/json.js';
import type { Awaitable, Context } from './code.js';

/**
 * A source of records that is written in code. Ashlar casts whatever it gives, and applies the
 * tenant, policies, filter, sort and page itself. A resource can have only the types of action for
 * which its layer has a function. `create` and `update` may return the record as it was stored.
 */
export interface DataLayerDefinition {
  /** Promises that records come in the order of `query.sort`. The layer is then closed once a page is full. */
  readonly sorted?: boolean;
  read(
    query: LayerQuery,
    context: LayerContext,
  ): Awaitable<Iterable<object> | AsyncIterable<object>>;
  create?(write: LayerCreate, context: LayerContext): unknown;
  update?(write: LayerUpdate, context: LayerContext): unknown;
  destroy?(write: LayerDestroy, context: LayerContext): unknown;
}

export interface LayerContext extends Context {
  /** Aborts when `limits.query_timeout` has passed. */
  readonly signal: AbortSignal;
}

/** Hints at the records that a read needs. A layer may ignore them, but must leave out no record that they match. */
export interface LayerQuery {
  readonly resource: string;
  readonly tenant: Json;
  /** The arguments of the read action. */
  readonly arguments: Values;
  /** A condition that every needed record meets, or null if any record may be needed. */
  readonly filter: LayerFilter | null;
  /** The order, such as `['-day', 'city']`. */
  readonly sort: readonly string[];
  /** The possible values of each attribute that the filter pins with `==` or `in`. */
  readonly values: Readonly<Record<string, readonly Json[] | undefined>>;
}

/** A condition on a record's attributes. A test of a null attribute is false, except for `is_null`. */
export type LayerFilter =
  | { readonly op: 'and' | 'or'; readonly operands: readonly LayerFilter[] }
  | { readonly op: 'not'; readonly operand: LayerFilter }
  | { readonly op: 'is_null'; readonly field: string }
  | { readonly op: 'in'; readonly field: string; readonly value: readonly Json[] }
  | {
      readonly op:
        '==' | '<' | '<=' | '>' | '>=' | 'contains' | 'icontains' | 'starts_with' | 'ends_with';
      readonly field: string;
      readonly value: Json;
    };

export interface LayerCreate {
  readonly resource: string;
  /** Every attribute, except a generated integer key, which the layer must pick and return. */
  readonly record: Values;
}

export interface LayerDestroy {
  readonly resource: string;
  /** The attributes of the primary key. */
  readonly key: Values;
}

export interface LayerUpdate extends LayerDestroy {
  readonly changes: Values;
}

/** Returns the layer unchanged. It exists so that editors know the layer's type. */
export function defineDataLayer(layer: DataLayerDefinition): DataLayerDefinition {
  return layer;
}
