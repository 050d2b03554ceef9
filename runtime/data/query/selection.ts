import type { Relationship, Resource, ValueField } from '../../model/resource.js';

/** What a result holds of one resource. A hidden field is absent from its record. */
export interface Selection {
  readonly resource: Resource;
  /** Always with the key. */
  readonly fields: readonly ValueField[];
  readonly includes: readonly Include[];
}

/** In a record: a list for a to-many, else a record or null; absent for a hidden `belongs_to`. */
export interface Include {
  readonly relationship: Relationship;
  readonly selection: Selection;
}
