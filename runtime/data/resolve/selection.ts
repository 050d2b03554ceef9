import type { Relationship, Resource, SortTerm, ValueField } from '../../model/resource.js';
import type { ResolvedFilter } from './filter.js';
import {
  existsFor,
  findField,
  invalidQuery,
  limitExceeded,
  TRUSTED,
  type Audience,
} from './privacy.js';
import { withKeyTiebreak } from './sort.js';

/** What a result holds of one resource. A hidden field is absent from its record. */
export interface Selection {
  readonly resource: Resource;
  /** The fields always include the key. */
  readonly fields: readonly ValueField[];
  readonly includes: readonly Include[];
}

/**
 * An included relationship. In a record it is a list for a to-many, and otherwise a record or null.
 * A hidden `belongs_to` is absent.
 */
export interface Include {
  readonly relationship: Relationship;
  readonly selection: Selection;
  /** The order of a to-many, which ends with the key. */
  readonly sort: readonly SortTerm[];
  readonly filter?: ResolvedFilter;
  /** The most records for each parent. */
  readonly limit?: number;
}

export interface SelectionRequest {
  readonly select: readonly string[];
  readonly load: readonly string[];
  readonly include: readonly string[];
  /**
   * What the action always includes or loads. Any part that the audience may not know of is left
   * out.
   */
  readonly always: readonly string[];
  /** Changes the include at a path of `include` as the caller asked. */
  readonly refine?: (include: Include, path: string) => Include;
}

interface SelectionDraft {
  readonly resource: Resource;
  /** Set once `select` names a field of this very record. */
  only?: Set<ValueField>;
  readonly loaded: Set<ValueField>;
  readonly includes: Map<Relationship, SelectionDraft>;
}

const draftOf = (resource: Resource): SelectionDraft => ({
  resource,
  loaded: new Set(),
  includes: new Map(),
});

export function resolveSelection(
  audience: Audience,
  resource: Resource,
  wanted: SelectionRequest,
  maxDepth = Infinity,
): Selection {
  const root = draftOf(resource);
  for (const option of ['include', 'select', 'load'] as const) {
    for (const path of wanted[option]) addPath(root, audience, path, option, maxDepth);
  }
  for (const path of wanted.always) addPath(root, TRUSTED, path, 'load', Infinity);
  return toSelection(root, audience, wanted.refine);
}

function addPath(
  root: SelectionDraft,
  audience: Audience,
  path: string,
  option: string,
  maxDepth: number,
) {
  const names = path.split('.');
  let draft = root;
  for (const [index, name] of names.entries()) {
    const field = findField(audience, draft.resource, name, option);
    if (field.kind === 'relationship') {
      if (index >= maxDepth) throw limitExceeded('include_depth', maxDepth, 'The depth', option);
      const next = draft.includes.get(field) ?? draftOf(field.target);
      draft.includes.set(field, next);
      draft = next;
    } else if (option === 'include' || index < names.length - 1) {
      throw invalidQuery(option, `${draft.resource.name}.${name} is not a relationship.`);
    } else if (option === 'select') (draft.only ??= new Set()).add(field);
    else draft.loaded.add(field);
  }
}

function toSelection(
  { resource, only, loaded, includes }: SelectionDraft,
  audience: Audience,
  refine: SelectionRequest['refine'] = (include) => include,
  prefix = '',
): Selection {
  const defaults = new Set<ValueField>(resource.defaultFields ?? resource.attributes);
  const isWanted = (field: ValueField) =>
    loaded.has(field) ||
    only?.has(field) ||
    (only === undefined ? defaults.has(field) : field.kind === 'attribute' && field.primaryKey);
  const values = [...resource.fields.values()].filter((field) => field.kind !== 'relationship');
  return Object.freeze({
    resource,
    fields: values.filter((field) => isWanted(field) && existsFor(audience, resource, field)),
    includes: [...includes]
      .filter(([relationship]) => existsFor(audience, resource, relationship))
      .map(([relationship, draft]) => {
        const path = prefix + relationship.name;
        return refine(
          includeOf(relationship, toSelection(draft, audience, refine, `${path}.`)),
          path,
        );
      }),
  });
}

export function includeOf(relationship: Relationship, selection: Selection): Include {
  const { many, target, sort, limit } = relationship;
  return {
    relationship,
    selection,
    limit,
    sort: Object.freeze(many ? withKeyTiebreak(target, sort) : []),
  };
}

export function keyOnly(resource: Resource): Selection {
  return { resource, fields: resource.primaryKey, includes: [] };
}
