import { referredName, type Schema } from '../../registry/schema/schema.js';
import type { LongFormSchemas } from '../schema/long-forms.js';

/**
 * A part of a manifest that has keys of its own. It gets a heading and a table in the reference.
 */
export interface ReferenceEntity {
  readonly title: string;
  /** The text of a link to it. */
  readonly label: string;
  readonly schema: Schema;
  readonly file: string;
}

/** Assigns each entity to one page of the reference, which is the first page that reaches it. */
export class ReferenceEntities {
  readonly #placed = new Map<unknown, ReferenceEntity>();

  constructor(private readonly long: LongFormSchemas) {}

  /**
   * Assigns to the page each entity that the schema reaches and that has no page yet, and returns
   * those entities.
   */
  place(written: Schema, key: string, file: string): ReferenceEntity[] {
    const schema = this.long.resolve(written);
    const { properties, items, additionalProperties: entry } = schema;
    if (!properties) {
      const inner = items ?? entry;
      return typeof inner === 'object' ? this.place(inner, key, file) : [];
    }
    if (this.#placed.has(properties)) return [];
    const entity = { ...this.#describe(written, key), file };
    this.#placed.set(properties, entity);
    const nested = Object.entries(properties).flatMap(([key, each]) => this.place(each, key, file));
    return [entity, ...nested];
  }

  #describe(written: Schema, key: string): Omit<ReferenceEntity, 'file'> {
    if (written.$ref === undefined)
      return { title: `keys of ${key}`, label: 'map', schema: written };
    const name = referredName(written.$ref);
    const schema = this.long.resolve(this.long.get(name));
    // The definition of a section's entity is named by its path, such as `cars.cars.models`.
    if (name.includes('.')) return { title: `an entry of ${key}`, label: 'entry', schema };
    const title = name.replaceAll('_', ' ');
    return { title, label: schema.expected ?? title, schema };
  }

  find(schema: Schema): ReferenceEntity | undefined {
    return this.#placed.get(this.long.resolve(schema).properties);
  }
}
