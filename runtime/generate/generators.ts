import type { Model } from '../model/model.js';

/**
 * The text of one file, or the files of a folder by name. All the files of a folder start with the
 * same line.
 */
export type GeneratedOutput = string | ReadonlyMap<string, string>;

export interface FileGenerator {
  /** The NAME in `ashlar generate NAME`. */
  readonly name: string;
  readonly description: string;
  /** The name of a file in the app's `.ashlar` folder, which `ashlar dev` keeps current. */
  readonly keptAs?: string;
  /**
   * The folder that is written when there is no `--output`. A generator of a single file prints it
   * instead.
   */
  readonly defaultOutput?: string;
  /**
   * Builds the output. It imports its code only when it is called, because every command loads this
   * table.
   */
  generate(model: Model, signal?: AbortSignal): Promise<GeneratedOutput>;
}

export const SCHEMA_FILE = 'manifest.schema.json';

export const GENERATORS: readonly FileGenerator[] = [
  {
    name: 'schema',
    description: "a JSON Schema of the app's manifests, for editors",
    keptAs: SCHEMA_FILE,
    generate: async (model) => (await import('./schema/editor-schema.js')).appSchemaText(model),
  },
  {
    name: 'graphql',
    description: 'the GraphQL schema, as SDL',
    generate: async (model) => (await import('./graphql/schema.js')).schemaText(model),
  },
  {
    name: 'types',
    description: 'TypeScript types, for loadApp<Types>',
    keptAs: 'types.d.ts',
    generate: async (model, signal) =>
      (await import('./types/declarations.js')).declarationsText(model, signal),
  },
  {
    name: 'openapi',
    description: 'the HTTP API, as an OpenAPI 3.1 document',
    generate: async (model) => (await import('./openapi/document.js')).openApiText(model),
  },
  {
    name: 'docs',
    description: "reference pages of every kind and section, and of the app's manifests",
    defaultOutput: 'docs/reference',
    generate: async (model) => (await import('./docs/pages.js')).appPages(model),
  },
];
