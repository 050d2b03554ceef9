import type { Model } from '../../model/model.js';
import type { RegistryView } from '../../model/registry-view.js';
import { manifestDefinition } from '../../registry/registry.js';
import { referTo, type Schema } from '../../registry/schema/schema.js';
import { LongForms } from './long-forms.js';
import { WrittenForms } from './written-forms.js';

export function appSchemaText(model: Model): string {
  return schemaText(model.registry);
}

export function schemaText(registry: RegistryView): string {
  return `${JSON.stringify(editorSchema(new LongForms(registry)), null, 2)}\n`;
}

function editorSchema(long: LongForms): Schema {
  const written = new WrittenForms(long);
  const kinds = long.kinds.map((kind) => ({
    if: { type: 'object', required: ['kind'], properties: { kind: { const: kind } } },
    then: written.convert(referTo(manifestDefinition(kind))),
  }));
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Ashlar manifest',
    type: ['object', 'null'],
    required: ['kind', 'name'],
    properties: { kind: { description: 'What this manifest declares.', enum: long.kinds } },
    allOf: kinds,
    definitions: Object.fromEntries(written.definitions),
  };
}
