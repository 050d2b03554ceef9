import type { Audience } from '../../data/query/privacy.js';
import type { Definitions } from './definitions.js';
import type { Schema } from './schema.js';

/**
 * The settings that differ between the documents built from these schemas, such as OpenAPI and the
 * TypeScript types.
 */
export interface Target {
  /** The reader of the document, which decides whether private fields appear. */
  readonly audience: Audience;
  readonly schemas: Definitions;
  /** The schema of any JSON value, including null. */
  readonly json: Schema;
  /**
   * Whether a default goes under the keyword `default`. Otherwise it is stated in the description.
   */
  readonly defaultKeyword: boolean;
}
