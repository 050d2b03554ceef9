import type { Relationship, Resource, ValueField } from '../../model/resource.js';

/** What a result holds of one resource. A hidden field is absent from its record. */
export interface Selection {
  readonly resource: Resource;
  /** The fields always include the key. */
  readonly fields: readonly ValueField[];
  readonly includes: readonly Include[];
}

/**
 * An included relationship. In a record it is a list for a to-many, and otherwise a record or null.
 * A hidden `belongs_to` is absent.
 */
export interface Include {
  readonly relationship: Relationship;
  readonly selection: Selection;
}
