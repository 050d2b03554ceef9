import { readFileSync } from 'node:fs';
import type { BuiltInExtension } from './extension.js';
import { mapValues, type Schema } from './schema/schema.js';

/** The contents of a file in `schemas/`. */
interface SchemaFile extends Pick<BuiltInExtension, 'definitions' | 'keys' | 'types'> {
  readonly description: string;
  /** The kind of manifest that the file defines, if it defines one. */
  readonly kind?: string;
  readonly required?: readonly string[];
  /** The top-level keys. Each is for the kinds in its `on`, or the file's kind, or resources. */
  readonly properties?: Readonly<Record<string, Schema & { readonly on?: readonly string[] }>>;
}

/** Returns the extension that `schemas/NAME.json` describes. A feature adds its code to that. */
export function fromSchemaFile(name: string): BuiltInExtension {
  const text = readFileSync(new URL(`../../schemas/${name}.json`, import.meta.url), 'utf8');
  const { kind, required, properties = {}, ...rest } = JSON.parse(text) as SchemaFile;
  return {
    name,
    ...rest,
    kinds: kind === undefined ? {} : { [kind]: { description: rest.description, required } },
    sections: mapValues(properties, ({ on = [kind ?? 'resource'], ...schema }) => ({ on, schema })),
  };
}
