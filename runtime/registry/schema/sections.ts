import type { EntityDefinition, SectionOption, SectionDefinition } from '../extension.js';
import { type ManifestSchemas, ExtensionError } from './definitions.js';
import { mapValues, referTo, type Schema } from './schema.js';

/**
 * Converts sections into JSON Schema. Each entity becomes a definition, so that it can nest in
 * itself.
 */
export class SectionSchemaBuilder {
  readonly #names = new Map<EntityDefinition, string>();

  constructor(private readonly definitions: ManifestSchemas) {}

  /** Returns the schema of a section. `place` is the keys that lead to it, joined by dots. */
  section(section: SectionDefinition, place: string): Schema {
    const { description, examples, shorthands, form, schema } = section;
    const about = withoutUndefined({ description, examples, shorthands });
    if (form) return { ...this.#collection({ ...section, form }, place), ...about };
    if (schema) return { ...schema, ...about };
    const options = section.options ?? {};
    const properties = {
      ...mapValues(options, optionSchema),
      ...this.#collections(section.entities, place),
      ...mapValues(section.sections ?? {}, (inner, key) => this.section(inner, `${place}.${key}`)),
    };
    const required = Object.keys(options).filter((key) => options[key]?.required === true);
    return { type: 'object', properties, required, ...about };
  }

  #collections(
    entities: EntityDefinition['entities'],
    place: string,
    holder?: EntityDefinition,
  ): Record<string, Schema> {
    return mapValues(entities ?? {}, (written, key) => {
      const entity = written === 'self' ? holder : written;
      if (!entity) throw new ExtensionError(`${place}.${key} is "self", but is in no entity`);
      return this.#collection(entity, `${place}.${key}`);
    });
  }

  #collection(entity: EntityDefinition, place: string): Schema {
    const item = referTo(this.#names.get(entity) ?? this.#define(entity, place));
    const about = withoutUndefined({ description: entity.description });
    if (entity.form === 'list') return { type: 'array', items: item, ...about };
    return { type: 'object', propertyNames: referTo('name'), additionalProperties: item, ...about };
  }

  #define(entity: EntityDefinition, place: string): string {
    this.#names.set(entity, place);
    const { schema = {}, args, form } = entity;
    const nested = this.#collections(entity.entities, place, entity);
    const properties = { ...schema.properties, ...nested };
    const hasKeys = Object.keys(properties).length > 0;
    const stray = hasKeys ? args?.find((key) => !Object.hasOwn(properties, key)) : undefined;
    if (stray !== undefined && schema.extends === undefined) {
      throw new ExtensionError(`${place} has "${stray}" among its args, but not in its schema`);
    }
    // The name of a map's entity is its key, and whatever has a name may be described.
    const isNamed = form === 'map';
    const named: Schema['properties'] = isNamed ? { description: referTo('description') } : {};
    const required = schema.required?.filter((key) => !isNamed || key !== 'name');
    const keys = hasKeys ? { properties: { ...named, ...properties } } : {};
    const type = hasKeys || args ? 'object' : undefined;
    this.definitions.add(place, withoutUndefined({ type, args, ...schema, ...keys, required }));
    return place;
  }
}

function optionSchema({ required, ...schema }: SectionOption): Schema {
  return typeof required === 'object' ? { ...schema, required } : schema;
}

function withoutUndefined(schema: Schema): Schema {
  return Object.fromEntries(Object.entries(schema).filter(([, value]) => value !== undefined));
}
