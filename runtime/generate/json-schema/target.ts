import type { Audience } from '../../data/resolve/privacy.js';
import type { SchemaDefinitions } from './definitions.js';
import type { GeneratedSchema } from './schema.js';

/**
 * The settings that differ between the documents built from these schemas, such as OpenAPI and the
 * TypeScript types.
 */
export interface SchemaTarget {
  /** The reader of the document, which decides whether private fields appear. */
  readonly audience: Audience;
  readonly schemas: SchemaDefinitions;
  /** The schema of any JSON value, including null. */
  readonly json: GeneratedSchema;
  /** The schema of an uploaded file. It is absent where none can be given, and a file can only be removed. */
  readonly upload?: GeneratedSchema;
  /**
   * Whether a default goes under the keyword `default`. Otherwise it is stated in the description.
   */
  readonly defaultKeyword: boolean;
}
