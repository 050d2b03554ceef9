import { readFileSync } from 'node:fs';
import type { Extension, KindDefinition } from '../registry/extension.js';
import { mapValues, type Schema } from '../registry/schema/schema.js';

type Schemas = Readonly<Record<string, Schema>>;

interface SchemaFile {
  readonly description: string;
  readonly required?: readonly string[];
  /** Top-level keys of a manifest. */
  readonly properties?: Schemas;
  readonly definitions?: Schemas;
  readonly keys?: Extension['keys'];
}

function readSchemaFile(name: string): SchemaFile {
  const url = new URL(`../../schemas/${name}.json`, import.meta.url);
  return JSON.parse(readFileSync(url, 'utf8')) as SchemaFile;
}

/** The extension that `schemas/NAME.json` describes, with its sections on those kinds. */
export function fromSchemaFile(name: string, on: readonly string[] = ['resource']): Extension {
  const { description, properties = {}, definitions, keys } = readSchemaFile(name);
  const sections = mapValues(properties, (schema) => ({ on, schema }));
  return { name, description, sections, definitions, keys };
}

/** The same for a file that describes a kind of manifest. */
export function kindFromSchemaFile(name: string): Extension {
  const { description, required } = readSchemaFile(name);
  const kind: KindDefinition = { description, required };
  return { ...fromSchemaFile(name, [name]), kinds: { [name]: kind } };
}
