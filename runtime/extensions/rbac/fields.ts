import type { ResourceManifestSpec } from '../../registry/generated/specs.js';

/** The fields of a resource, as far as its manifest tells. */
export interface Fields {
  /** The attributes, including the foreign keys that only relationships declare. */
  readonly attributes: readonly string[];
  readonly key: readonly string[];
  readonly computed: readonly string[];
  /** Maps each `belongs_to` to its attribute. The two count as one field. */
  readonly foreignKeys: ReadonlyMap<string, string>;
  readonly otherRelationships: readonly string[];
}

export function fieldsOf(resource: ResourceManifestSpec): Fields {
  const declared = Object.entries(resource.attributes ?? {});
  const relationships = Object.entries(resource.relationships ?? {});
  const links = relationships.filter(([, link]) => link.belongs_to !== undefined);
  const foreignKeys = new Map(links.map(([name, link]) => [name, link.attribute ?? `${name}_id`]));
  const stated = [...declared, ...links].filter(([, field]) => field.primary_key);
  const key = stated.length > 0 ? stated.map(([name]) => foreignKeys.get(name) ?? name) : ['id'];
  return {
    attributes: [...new Set([...key, ...declared.map(([name]) => name), ...foreignKeys.values()])],
    key,
    computed: Object.keys({ ...resource.aggregates, ...resource.calculations }),
    foreignKeys,
    otherRelationships: relationships.map(([name]) => name).filter((n) => !foreignKeys.has(n)),
  };
}
