import { hintAmong } from '../../errors/suggest.js';
import { mapSubschemas, referredName, referTo, type Schema } from './schema.js';

/** An error in an extension, rather than in a manifest. */
export class ExtensionError extends Error {
  constructor(
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** The facts about a schema that are needed for every map it describes, computed once. */
export interface SchemaSummary {
  readonly defaults: readonly (readonly [string, Schema])[];
  readonly hasVariants: boolean;
}

/** Holds the named schemas of one app. Each is completed when it is first asked for. */
export class ManifestSchemas {
  readonly #written = new Map<string, Schema>();
  readonly #complete = new Map<string, Schema>();
  #followed = new WeakMap<Schema, Schema>();
  readonly #summaries = new WeakMap<Schema, SchemaSummary>();

  add(name: string, schema: Schema): void {
    if (this.#written.has(name)) throw new ExtensionError(`"${name}" is already defined`);
    this.#written.set(name, schema);
  }

  change(name: string, change: (schema: Schema) => Schema): void {
    this.#written.set(name, change(this.#find(name)));
    this.#complete.clear();
    this.#followed = new WeakMap();
  }

  /**
   * Adds keys to a definition, and so to every definition that extends it. The path may go on to a
   * map inside the definition, as in `app_manifest/limits`.
   */
  addKeys(path: string, keys: Readonly<Record<string, Schema>>): void {
    const [name = '', ...inner] = path.split('/');
    const { properties } = inner.reduce(
      (outer, key) => outer.properties?.[key] ?? {},
      this.get(name),
    );
    if (!properties) throw new ExtensionError(`"${path}" is not something that has keys`);
    const taken = Object.keys(keys).find((key) => Object.hasOwn(properties, key));
    if (taken !== undefined) throw new ExtensionError(`${path} already has a key "${taken}"`);
    this.change(name, (schema) => withKeys(schema, inner, keys));
  }

  /** Renames a definition, if it exists, and every reference to it. */
  rename(from: string, to: string): void {
    const renamed = this.#written.get(from);
    if (!renamed) return;
    const repoint = (schema: Schema): Schema => ({
      ...mapSubschemas(schema, repoint),
      ...(schema.$ref !== undefined && referredName(schema.$ref) === from && referTo(to)),
      ...(schema.extends === from && { extends: to }),
    });
    this.#written.set(to, renamed).delete(from);
    for (const name of this.#written.keys()) this.change(name, repoint);
  }

  /** Lists a definition with those that it extends and those that extend it. */
  sharingKeys(name: string): string[] {
    const lineage = (each?: string): string[] =>
      each === undefined ? [] : [each, ...lineage(this.#written.get(each)?.extends)];
    return [...this.#written.keys()].filter(
      (other) => lineage(name).includes(other) || lineage(other).includes(name),
    );
  }

  get(name: string): Schema {
    let schema = this.#complete.get(name);
    if (!schema) this.#complete.set(name, (schema = this.#completed(this.#find(name))));
    return schema;
  }

  all(): Record<string, Schema> {
    return Object.fromEntries([...this.#written.keys()].map((name) => [name, this.get(name)]));
  }

  /** Returns the schema with its reference followed. Keywords beside the reference win. */
  follow(schema: Schema): Schema {
    if (schema.$ref === undefined) return schema;
    let followed = this.#followed.get(schema);
    if (!followed) {
      const { $ref, ...beside } = schema;
      const target = this.follow(this.get(referredName($ref)));
      followed = Object.keys(beside).length === 0 ? target : { ...target, ...beside };
      this.#followed.set(schema, followed);
    }
    return followed;
  }

  summaryOf(schema: Schema): SchemaSummary {
    let facts = this.#summaries.get(schema);
    if (!facts) {
      const properties = Object.entries(schema.properties ?? {});
      facts = {
        defaults: properties.filter(([, property]) => property.default !== undefined),
        hasVariants: schema.variantKey !== undefined || properties.some(([, it]) => it.variant),
      };
      this.#summaries.set(schema, facts);
    }
    return facts;
  }

  #find(name: string): Schema {
    const schema = this.#written.get(name);
    if (schema) return schema;
    const hint = hintAmong(name, this.#written.keys());
    throw new ExtensionError(`there is no definition "${name}"`, hint);
  }

  #completed({ extends: baseName, ...written }: Schema): Schema {
    const schema = mapSubschemas(written, (inner) => this.#completed(inner));
    if (schema.$ref !== undefined) {
      const name = referredName(schema.$ref);
      this.#find(name);
      return { ...schema, ...referTo(name) };
    }
    if (baseName !== undefined) return extend(this.get(baseName), schema);
    return schema.properties ? { type: 'object', additionalProperties: false, ...schema } : schema;
  }
}

function extend(base: Schema, schema: Schema): Schema {
  const properties = { ...base.properties, ...schema.properties };
  const required = [...new Set([...(base.required ?? []), ...(schema.required ?? [])])];
  return { ...base, ...schema, properties, required };
}

function withKeys(
  schema: Schema,
  [key, ...rest]: readonly string[],
  keys: Readonly<Record<string, Schema>>,
): Schema {
  const { properties = {} } = schema;
  const added = key === undefined ? keys : { [key]: withKeys(properties[key] ?? {}, rest, keys) };
  return { ...schema, properties: { ...properties, ...added } };
}
