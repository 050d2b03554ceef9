import type { Audience } from '../../data/query/privacy.js';
import type { Definitions } from './definitions.js';
import type { Schema } from './schema.js';

/** What differs between the documents that are made of these schemas. */
export interface Target {
  /** Decides which fields exist. */
  readonly audience: Audience;
  readonly schemas: Definitions;
  /** Any JSON value, null included. */
  readonly json: Schema;
  /** Whether a default goes under `default`, or is told in the description. */
  readonly defaultKeyword: boolean;
}
