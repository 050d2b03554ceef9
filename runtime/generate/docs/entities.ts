import { referredName, type Schema } from '../../registry/schema/schema.js';
import type { LongForms } from '../schema/long-forms.js';

/** Something with keys of its own, which gets a heading and a table. */
export interface Entity {
  readonly title: string;
  /** What a link to it says. */
  readonly label: string;
  readonly schema: Schema;
  readonly file: string;
}

/** Gives each entity one place in the reference: the first page that reaches it. */
export class Entities {
  readonly #placed = new Map<unknown, Entity>();

  constructor(private readonly long: LongForms) {}

  /** Places on that page all that the schema reaches and that has no place yet, and gives them. */
  place(written: Schema, key: string, file: string): Entity[] {
    const schema = this.long.follow(written);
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

  #describe(written: Schema, key: string): Omit<Entity, 'file'> {
    if (written.$ref === undefined)
      return { title: `keys of ${key}`, label: 'map', schema: written };
    const name = referredName(written.$ref);
    const schema = this.long.follow(this.long.get(name));
    // An entity of a section is named by its place, such as `cars.cars.models`.
    if (name.includes('.')) return { title: `an entry of ${key}`, label: 'entry', schema };
    const title = name.replaceAll('_', ' ');
    return { title, label: schema.expected ?? title, schema };
  }

  find(schema: Schema): Entity | undefined {
    return this.#placed.get(this.long.follow(schema).properties);
  }
}
