import type { Model, RegistryView } from '../../model/model.js';
import { manifestDefinition } from '../../registry/registry.js';
import { mapValues, type Schema } from '../../registry/schema/schema.js';
import { withAppNames } from './app-names.js';
import { LongFormSchemas } from './long-forms.js';
import { WrittenFormSchemas } from './written-forms.js';

export function appSchemaText(model: Model): string {
  return toText(withAppNames(LongFormSchemas.of(model.registry), model));
}

/** Builds the schema for any app with these extensions, without the names of one app. */
export function schemaText(registry: RegistryView): string {
  return toText(LongFormSchemas.of(registry));
}

function toText(long: LongFormSchemas): string {
  const written = new WrittenFormSchemas(long);
  const kinds = long.kinds.map((kind) => ({ kind, schema: long.get(manifestDefinition(kind)) }));
  const { name, description } = long.get(manifestDefinition('app')).properties ?? {};
  const schema = {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $comment: 'The manifests of Ashlar. Made by "ashlar generate schema": do not edit.',
    // An empty document is allowed.
    type: ['object', 'null'],
    required: ['kind', 'name'],
    properties: {
      kind: {
        description: 'What this manifest declares.',
        enum: long.kinds,
        enumDescriptions: kinds.map(({ schema }) => schema.description),
      },
      name: name && written.convert(name),
      description: description && written.convert(description),
    },
    allOf: kinds.map(({ kind, schema }) => ({
      if: { type: 'object', required: ['kind'], properties: { kind: { const: kind } } },
      then: manifestSchema(kind, schema, long, written),
    })),
    definitions: Object.fromEntries(written.definitions),
  };
  return `${JSON.stringify(schema, null, 2)}\n`;
}

/**
 * Builds the schema of one kind. Required keys of a section are relaxed for a fragment and for a
 * resource that uses one, because either may supply them.
 */
function manifestSchema(
  kind: string,
  schema: Schema,
  long: LongFormSchemas,
  written: WrittenFormSchemas,
): Schema {
  if (kind !== 'resource' && kind !== 'fragment') return written.convert(schema);
  const needs: Record<string, Schema> = {};
  const properties = mapValues(schema.properties ?? {}, (section, key) => {
    const { required = [], ...optional } = long.resolve(section);
    const needed = required.filter((name) => optional.properties?.[name]?.default === undefined);
    if (needed.length === 0) return section;
    needs[key] = { required: needed };
    return optional;
  });
  const lenient = written.convert({ ...schema, properties });
  if (kind === 'fragment') return lenient;
  return { ...lenient, if: { required: ['use'] }, else: { properties: needs } };
}
