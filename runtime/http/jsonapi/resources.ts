import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Model } from '../../model/model.js';
import type { Attribute, Field, Relationship, Resource } from '../../model/resource.js';

const indexes = new WeakMap<Model, ReadonlyMap<string, Resource>>();

/**
 * Returns the exposed resources by plural name, which is both their URL segment and their JSON:API
 * type.
 */
export function resourcesByPlural(model: Model): ReadonlyMap<string, Resource> {
  let index = indexes.get(model);
  if (index === undefined) {
    const exposed = [...model.resources.values()].filter((resource) => resource.expose);
    index = new Map(exposed.map((resource) => [resource.plural, resource]));
    indexes.set(model, index);
  }
  return index;
}

export function resourceAt(model: Model, plural: string): Resource {
  const resources = resourcesByPlural(model);
  const resource = resources.get(plural);
  if (resource !== undefined) return resource;
  throw new AshlarError({
    code: 'not_found',
    message: `There is no resource "${plural}".`,
    hint: ['reactors', 'runs', 'operations'].includes(plural)
      ? `did you mean "${model.app.apiPath}/-/${plural}"?`
      : hintAmong(plural, resources.keys()),
  });
}

/** Finds a field by name. A private field is treated as if it did not exist. */
export function publicField(resource: Resource, name: string): Field | undefined {
  const field = resource.fields.get(name);
  return field?.private ? undefined : field;
}

export function publicNames(fields: Iterable<Field>): string[] {
  return [...fields].filter((field) => !field.private).map((field) => field.name);
}

export function relationshipAt(resource: Resource, name: string): Relationship {
  const field = publicField(resource, name);
  if (field?.kind === 'relationship') return field;
  throw new AshlarError({
    code: 'not_found',
    message: `${resource.name} has no relationship "${name}".`,
    hint: hintAmong(name, publicNames(resource.relationships)),
  });
}

export function soleKeyOf({ primaryKey }: Resource): Attribute | undefined {
  return primaryKey.length === 1 ? primaryKey[0] : undefined;
}
