import type { Model } from '../../model/model.js';
import { Definitions, UniqueNames } from '../json-schema/definitions.js';
import type { Schema } from '../json-schema/schema.js';
import type { Target } from '../json-schema/target.js';

export const JSON_API = 'application/vnd.api+json';
export const PLAIN_JSON = 'application/json';

/** The owner of the parts that belong to no manifest. */
export const SHARED = {};

/** Any object of the OpenAPI document, or a reference to one. */
export type Part = Readonly<Record<string, unknown>>;

export interface Operation {
  readonly method: 'get' | 'post' | 'patch' | 'delete';
  readonly path: string;
  /** The words of its `operationId`. */
  readonly words: string;
  readonly tag: string;
  readonly summary: string;
  readonly description?: string;
  readonly parameters?: readonly Part[];
  readonly requestBody?: Part;
  readonly responses: Readonly<Record<string, Part>>;
  /** It reads no token. */
  readonly open?: boolean;
}

/** The named parts of the document that is being made. */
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

/** A list with commas between its items. */
export function listInQuery(name: string, description: string, items: Schema): Part {
  return { ...inQuery(name, description, { type: 'array', items }), style: 'form', explode: false };
}

/** An object that is written as `name[key]=value`. */
export function objectInQuery(name: string, description: string | undefined, schema: Schema): Part {
  return { ...inQuery(name, description, schema), style: 'deepObject', explode: true };
}
