import type { Model } from '../../model/model.js';
import { Definitions, UniqueNames } from '../json-schema/definitions.js';
import type { Schema } from '../json-schema/schema.js';
import type { Target } from '../json-schema/target.js';

export const JSON_API = 'application/vnd.api+json';
export const PLAIN_JSON = 'application/json';

/** The owner of the definitions that come from Ashlar, and not from a manifest. */
export const SHARED = {};

/** Any object of the OpenAPI document, or a reference to one. */
export type Part = Readonly<Record<string, unknown>>;

export interface Operation {
  readonly method: 'get' | 'post' | 'patch' | 'delete';
  readonly path: string;
  /** The words from which its `operationId` is made. */
  readonly words: string;
  readonly tag: string;
  readonly summary: string;
  readonly description?: string;
  readonly parameters?: readonly Part[];
  readonly requestBody?: Part;
  readonly responses: Readonly<Record<string, Part>>;
  /** Whether the route ignores the token. */
  readonly open?: boolean;
}

/** Collects the named components while the document is being built. */
export class Spec implements Target {
  readonly audience = { system: false, network: true };
  readonly json = {};
  readonly defaultKeyword = true;
  readonly schemas = new Definitions('#/components/schemas');
  readonly parameters = new Definitions('#/components/parameters');
  readonly responses = new Definitions('#/components/responses');
  readonly operationIds = new UniqueNames();

  constructor(readonly model: Model) {}
}

export function response(description: string, schema: Schema, type = JSON_API): Part {
  return { description, content: { [type]: { schema } } };
}

export function header(description: string, schema: Schema = { type: 'string' }): Part {
  return { description, schema };
}

export function inPath(name: string, description: string, schema: Schema): Part {
  return { name, in: 'path', required: true, description, schema };
}

export function inQuery(name: string, description: string | undefined, schema: Schema): Part {
  return { name, in: 'query', description, schema };
}

/** Describes a query parameter that is a comma-separated list. */
export function listInQuery(name: string, description: string, items: Schema): Part {
  return { ...inQuery(name, description, { type: 'array', items }), style: 'form', explode: false };
}

/** Describes a query parameter that is written as `name[key]=value`. */
export function objectInQuery(name: string, description: string | undefined, schema: Schema): Part {
  return { ...inQuery(name, description, schema), style: 'deepObject', explode: true };
}
