import type { RegistryView } from '../../model/model.js';
import { referredName, type Schema } from '../../registry/schema/schema.js';

type Definitions = Readonly<Record<string, Schema>>;

/** The schemas of everything that an app's manifests may hold, with all short forms expanded. */
export class LongFormSchemas {
  constructor(
    readonly kinds: readonly string[],
    readonly definitions: Definitions,
  ) {}

  static of(registry: RegistryView): LongFormSchemas {
    return new LongFormSchemas(registry.kinds, registry.schemaOf('app').definitions as Definitions);
  }

  get(name: string): Schema {
    return this.definitions[name] ?? {};
  }

  /** Resolves a schema's `$ref`. Keywords beside the reference override those of its target. */
  resolve(schema: Schema): Schema {
    const { $ref, ...beside } = schema;
    return $ref === undefined
      ? schema
      : { ...this.resolve(this.get(referredName($ref))), ...beside };
  }
}
