import { readFileSync } from 'node:fs';
import type { Extension, KindDefinition, Schema } from '../index.js';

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
  const sections = Object.entries(properties).map(
    ([key, schema]) => [key, { on, schema }] as const,
  );
  return { name, description, sections: Object.fromEntries(sections), definitions, keys };
}

/** The same for a file that describes a kind of manifest. */
export function kindFromSchemaFile(name: string): Extension {
  const { description, required } = readSchemaFile(name);
  const kind: KindDefinition = { description, required };
  return { ...fromSchemaFile(name, [name]), kinds: { [name]: kind } };
}
