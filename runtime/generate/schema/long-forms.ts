import type { RegistryView } from '../../model/registry-view.js';
import { referredName, type Schema } from '../../registry/schema/schema.js';

type Definitions = Readonly<Record<string, Schema>>;

/** The schemas of the long forms of all that an app's manifests may hold. */
export class LongForms {
  constructor(
    readonly kinds: readonly string[],
    readonly definitions: Definitions,
  ) {}

  static of(registry: RegistryView): LongForms {
    return new LongForms(registry.kinds, registry.schemaOf('app').definitions as Definitions);
  }

  get(name: string): Schema {
    return this.definitions[name] ?? {};
  }

  /** The schema with its reference followed. Keywords beside the reference win. */
  follow(schema: Schema): Schema {
    const { $ref, ...beside } = schema;
    return $ref === undefined
      ? schema
      : { ...this.follow(this.get(referredName($ref))), ...beside };
  }
}
