import type { RegistryView } from '../../model/registry-view.js';
import { referredName, type Schema } from '../../registry/schema/schema.js';

/** The long forms of all that an app's manifests may hold. */
export class LongForms {
  readonly kinds: readonly string[];
  readonly #definitions: Readonly<Record<string, Schema>>;

  constructor(registry: RegistryView) {
    this.kinds = registry.kinds;
    this.#definitions = registry.schemaOf('app').definitions as Record<string, Schema>;
  }

  get(name: string): Schema {
    return this.#definitions[name] ?? {};
  }

  /** The schema with its reference followed. Keywords beside the reference win. */
  follow(schema: Schema): Schema {
    const { $ref, ...beside } = schema;
    return $ref === undefined
      ? schema
      : { ...this.follow(this.get(referredName($ref))), ...beside };
  }
}
