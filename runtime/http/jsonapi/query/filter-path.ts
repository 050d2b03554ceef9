import { hintAmong } from '../../../errors/suggest.js';
import { holdsParentId } from '../../../model/foreign-key.js';
import type { Field, Relationship, Resource } from '../../../model/resource.js';
import { invalidQuery } from '../../http-error.js';
import { publicField, publicNames, soleKeyOf } from '../resources.js';
import { call, fieldAt, type FilterPart } from './filter-syntax.js';

/** A field, with the relationships that lead to it. */
export interface FilterPath<End extends Field = Field> {
  readonly hops: readonly Relationship[];
  readonly field: End;
  /** The keys that lead on inside an `object` or `json`. */
  readonly members?: readonly string[];
}

export function resolvePath(resource: Resource, path: string, parameter: string): FilterPath {
  const [first = '', ...rest] = path.split('.');
  const hops: Relationship[] = [];
  let field = fieldOf(resource, first, parameter);
  for (const [index, name] of rest.entries()) {
    if (field.kind !== 'relationship') {
      if (['object', 'json'].includes(field.type.base))
        return { hops, field, members: rest.slice(index) };
      throw invalidQuery(parameter, `${field.name} is not a relationship, so it has no "${name}".`);
    }
    hops.push(field);
    field = fieldOf(field.target, name, parameter);
  }
  return { hops, field };
}

/**
 * Finds a public field by name. `id` names a single-attribute key, whatever the manifest calls it.
 */
export function fieldOf(resource: Resource, name: string, parameter: string): Field {
  const key = name === 'id' ? soleKeyOf(resource) : undefined;
  const field = publicField(resource, key?.name ?? name);
  if (field !== undefined) return field;
  const hint = hintAmong(name, publicNames(resource.fields.values()));
  throw invalidQuery(parameter, `${resource.name} has no field "${name}".`, hint);
}

/**
 * Resolves a path that ends in a relationship to the related record's id, so that it can be
 * compared with a value.
 */
export function toId({ hops, field }: FilterPath<Relationship>, parameter: string): FilterPath {
  if (field.form === 'belongs_to' && holdsParentId(field)) {
    return { hops, field: fieldOf(field.source, field.attribute.name, parameter) };
  }
  return { hops: [...hops, field], field: fieldOf(field.target, 'id', parameter) };
}

/**
 * Builds a condition on the path's field. Through a to-many relationship, it must hold for at least
 * one related record.
 */
export function conditionAt(
  path: FilterPath,
  condition: (subject: FilterPart) => FilterPart,
): FilterPart {
  const names = [...path.hops, path.field].map((step) => step.name);
  const inside = path.hops.findLastIndex((hop) => hop.many) + 1;
  const inner = condition(fieldAt(names.slice(inside), path.members));
  return inside === 0 ? inner : call('exists', fieldAt(names.slice(0, inside)), inner);
}
