import { type Draft, hintAmong, type Path } from '../api.js';
import type { GrantedSpec, GrantSpec, ResourceManifestSpec } from '../internal-api.js';
import { printCall, type Permit, termsOf } from './conditions.js';

/** What one role, or the public, is granted. */
export interface RoleGrants {
  /** The test for the role. The public has none. */
  readonly terms: readonly string[];
  readonly actions: ReadonlyMap<string, Permit>;
  /** The permits for fields. A `belongs_to` is under the name of its attribute. */
  readonly fields: ReadonlyMap<string, Permit>;
}

export function readRoles(draft: Draft, resource: ResourceManifestSpec): RoleGrants[] {
  const { public: anyone, roles = {} } = resource.rbac ?? {};
  const { attributes, computed, foreignKeys, otherRelationships } = fieldsOf(resource);
  const sameNames = (names: readonly string[]) => names.map((name) => [name, [name]] as const);
  const actions = new Map(sameNames(Object.keys(resource.actions ?? {})));
  const fields = new Map<string, readonly string[]>([
    ...sameNames([...attributes, ...computed, ...otherRelationships]),
    ...foreignKeys,
  ]);
  const read = (grant: GrantSpec, path: Path, terms: string[]): RoleGrants => ({
    terms,
    actions: readGranted(draft, grant.actions, [...path, 'actions'], actions, 'action'),
    fields: readGranted(draft, grant.fields, [...path, 'fields'], fields, 'field'),
  });
  return [
    ...(anyone ? [read(anyone, ['rbac', 'public'], [])] : []),
    ...Object.entries(roles).map(([name, grant]) =>
      read(grant, ['rbac', 'roles', name], [printCall('has_role', [name])]),
    ),
  ];
}

/**
 * Reads the granted actions or fields. `known` maps each name that may be written to those that
 * it stands for. A name wins over `*`.
 */
function readGranted(
  draft: Draft,
  granted: GrantedSpec,
  path: Path,
  known: ReadonlyMap<string, readonly string[]>,
  what: string,
): Map<string, Permit> {
  const permits = new Map<string, Permit>();
  const written = Object.entries(granted).sort(([a], [b]) => Number(b === '*') - Number(a === '*'));
  for (const [name, condition] of written) {
    const cause = [...path, name];
    const meant = name === '*' ? [...known.values()].flat() : (known.get(name) ?? []);
    if (name !== '*' && meant.length === 0) {
      draft.error(`${draft.name} has no ${what} "${name}"`, cause, hintAmong(name, known.keys()));
    }
    const permit = { terms: termsOf(condition, cause, draft), cause };
    for (const each of meant) {
      if (condition === false) permits.delete(each);
      else permits.set(each, permit);
    }
  }
  return permits;
}

/** The fields of a resource, as far as its manifest tells. */
export interface DeclaredFields {
  /** The attributes, including the foreign keys that only relationships declare. */
  readonly attributes: readonly string[];
  readonly key: readonly string[];
  readonly computed: readonly string[];
  /** Maps each `belongs_to` to its attributes, which count as one field with it. */
  readonly foreignKeys: ReadonlyMap<string, readonly string[]>;
  readonly otherRelationships: readonly string[];
}

export function fieldsOf(resource: ResourceManifestSpec): DeclaredFields {
  const declared = Object.entries(resource.attributes ?? {});
  const relationships = Object.entries(resource.relationships ?? {});
  const links = relationships.filter(([, link]) => link.belongs_to !== undefined);
  const foreignKeys = new Map(
    links.map(([name, link]) => [name, [link.attribute ?? `${name}_id`].flat()]),
  );
  const stated = [...declared, ...links].filter(([, field]) => field.primary_key);
  const marked = [
    ...stated.flatMap(([name]) => foreignKeys.get(name) ?? name),
    ...(resource.primary_key ?? []),
  ];
  const key = marked.length > 0 ? marked : ['id'];
  return {
    attributes: [
      ...new Set([...key, ...declared.map(([name]) => name), ...[...foreignKeys.values()].flat()]),
    ],
    key,
    computed: Object.keys({ ...resource.aggregates, ...resource.calculations }),
    foreignKeys,
    otherRelationships: relationships.map(([name]) => name).filter((n) => !foreignKeys.has(n)),
  };
}
