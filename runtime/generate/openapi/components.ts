import type { Model } from '../../model/model.js';
import { SchemaDefinitions, UniqueNames } from '../json-schema/definitions.js';
import type { GeneratedSchema } from '../json-schema/schema.js';
import type { SchemaTarget } from '../json-schema/target.js';

export const JSON_API = 'application/vnd.api+json';
export const PLAIN_JSON = 'application/json';

/** The owner of the definitions that come from Ashlar, and not from a manifest. */
export const BUILT_IN = {};

/** Any object of the OpenAPI document, or a reference to one. */
export type OpenApiObject = Readonly<Record<string, unknown>>;

export interface OpenApiOperation {
  readonly method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  readonly path: string;
  /** The words from which its `operationId` is made. */
  readonly idWords: string;
  readonly tag: string;
  readonly summary: string;
  readonly description?: string;
  readonly parameters?: readonly OpenApiObject[];
  readonly requestBody?: OpenApiObject;
  readonly responses: Readonly<Record<string, OpenApiObject>>;
  /** Whether the route ignores the token. */
  readonly open?: boolean;
}

/** Collects the named components while the document is being built. */
export class OpenApiComponents implements SchemaTarget {
  readonly audience = { system: false, network: true };
  readonly json = {};
  readonly defaultKeyword = true;
  readonly schemas = new SchemaDefinitions('#/components/schemas');
  readonly parameters = new SchemaDefinitions('#/components/parameters');
  readonly responses = new SchemaDefinitions('#/components/responses');
  readonly operationIds = new UniqueNames();

  readonly hasRateLimits: boolean;

  constructor(readonly model: Model) {
    this.hasRateLimits = model.manifests.some(
      (manifest) =>
        manifest.getOption([], 'rate_limit') ??
        manifest.getOption(['limits'], 'requests') ??
        (manifest.kind === 'resource' &&
          manifest.getEntities(['actions']).some((action) => action.rate_limit)),
    );
  }
}

export function response(
  description: string,
  schema: GeneratedSchema,
  type = JSON_API,
): OpenApiObject {
  return { description, content: { [type]: { schema } } };
}

export function header(
  description: string,
  schema: GeneratedSchema = { type: 'string' },
): OpenApiObject {
  return { description, schema };
}

export function inPath(name: string, description: string, schema: GeneratedSchema): OpenApiObject {
  return { name, in: 'path', required: true, description, schema };
}

export function inQuery(
  name: string,
  description: string | undefined,
  schema: GeneratedSchema,
): OpenApiObject {
  return { name, in: 'query', description, schema };
}

/** Describes a query parameter that is a comma-separated list. */
export function listInQuery(
  name: string,
  description: string,
  items: GeneratedSchema,
): OpenApiObject {
  return { ...inQuery(name, description, { type: 'array', items }), style: 'form', explode: false };
}

/** Describes a query parameter that is written as `name[key]=value`. */
export function objectInQuery(
  name: string,
  description: string | undefined,
  schema: GeneratedSchema,
): OpenApiObject {
  return { ...inQuery(name, description, schema), style: 'deepObject', explode: true };
}
