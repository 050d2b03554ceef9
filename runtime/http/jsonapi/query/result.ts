import { hintAmong } from '../../../errors/suggest.js';
import type { Action } from '../../../model/action.js';
import { holdsParentId } from '../../../model/foreign-key.js';
import type { Model } from '../../../model/model.js';
import type { BelongsTo, Field, Relationship, Resource } from '../../../model/resource.js';
import type { IncludeQuery, ResultOptions } from '../../../model/session.js';
import { httpLimitError, invalidQuery } from '../../http-error.js';
import { DocumentView } from '../document/document-view.js';
import { publicField, publicNames, resourcesByPlural, soleKeyOf } from '../resources.js';
import { fieldOf } from './filter-path.js';
import { parseWhole } from './paging.js';
import { groupRepeats, namesIn, requireSingle, type ParsedParameter } from './parameter-names.js';

/**
 * The fields and relationships to ask an action for, and the view in which the document shows them.
 */
export interface ResultSelection extends ResultOptions {
  readonly presentation: DocumentView;
}

type Fieldsets = ReadonlyMap<Resource, ReadonlySet<Field>>;

/**
 * The resources of the include tree, by path. The root's path is empty, and every other path ends
 * in a dot.
 */
type IncludeTree = Map<string, Resource>;

/**
 * Converts `include`, `fields` and `extra_fields` to an action's options. JSON:API lists fields by
 * type while actions take paths, so each list is applied wherever its type occurs.
 */
export function resultSelectionOf(
  model: Model,
  resource: Resource,
  action: Action | undefined,
  entries: readonly ParsedParameter[],
): ResultSelection {
  const include = namesIn(entries.filter((entry) => entry.family === 'include'));
  const only = fieldsetsOf(model, entries, 'fields');
  const extra = fieldsetsOf(model, entries, 'extra_fields');
  const shown = new Map([...only].map(([each, set]) => [each, union(set, extra.get(each))]));
  const tree = treeOf(model, resource, include, action ? [...action.include, ...action.load] : []);

  const select: string[] = [];
  const load: string[] = [];
  const linkageOnly = new Set<string>();
  for (const [prefix, each] of tree) {
    const fields = shown.get(each);
    if (fields) select.push(...valueNames([...each.primaryKey, ...fields], prefix));
    else load.push(...valueNames([...(extra.get(each) ?? [])].filter(isComputed), prefix));

    if (prefix.split('.').length > model.app.limits.include_depth) continue;
    for (const relationship of each.relationships.filter(needsTarget)) {
      const path = `${prefix}${relationship.name}`;
      if (tree.has(`${path}.`) || fields?.has(relationship) === false) continue;
      linkageOnly.add(path);
      select.push(...valueNames(relationship.target.primaryKey, `${path}.`));
    }
  }
  return {
    include: withIncludeQueries([...include, ...linkageOnly], tree, entries),
    select: listOrNone(select),
    load: listOrNone(load),
    presentation: DocumentView.of(shown, linkageOnly),
  };
}

/** Returns the names of the key's attributes, which are all that linkage needs. */
export function keyNames(resource: Resource): string[] | undefined {
  return listOrNone(valueNames(resource.primaryKey, ''));
}

/** Adds `include_filter`, `include_sort` and `include_limit` to the paths that they name. */
function withIncludeQueries(
  paths: readonly string[],
  tree: IncludeTree,
  entries: readonly ParsedParameter[],
): ResultOptions['include'] {
  const given = groupRepeats(entries.filter(({ family }) => family.startsWith('include_')));
  if (given.length === 0) return listOrNone(paths);
  const queries = new Map(paths.map((path): [string, IncludeQuery] => [path, {}]));
  for (const repeats of given) {
    const [{ name, family, keys }] = repeats;
    const [path = ''] = keys;
    const target = tree.get(`${path}.`);
    if (target === undefined)
      throw invalidQuery(name, `"${path}" is not included.`, `add include=${path}`);
    const query =
      family === 'include_sort'
        ? { sort: namesIn(repeats).map((term) => withKeyName(target, term)) }
        : family === 'include_limit'
          ? { limit: parseWhole(requireSingle(repeats), 1) }
          : { filter: requireSingle(repeats).value };
    queries.set(path, { ...queries.get(path), ...query });
  }
  return Object.fromEntries(queries);
}

/** Lets a sort term say `id`, whatever the manifest calls the key. */
export function withKeyName(resource: Resource, term: string): string {
  return term.replace(/(?<=^-?)id$/, soleKeyOf(resource)?.name ?? 'id');
}

function fieldsetsOf(model: Model, entries: readonly ParsedParameter[], family: string): Fieldsets {
  const resources = resourcesByPlural(model);
  const groups = groupRepeats(entries.filter((entry) => entry.family === family));
  return new Map(
    groups.map((repeats) => {
      const [{ name: parameter, keys }] = repeats;
      const [plural = ''] = keys;
      const resource = resources.get(plural);
      if (resource === undefined) {
        const hint = hintAmong(plural, resources.keys());
        throw invalidQuery(parameter, `There is no resource "${plural}".`, hint);
      }
      const names = namesIn(repeats).filter((name) => name !== 'id');
      return [resource, new Set(names.map((name) => fieldOf(resource, name, parameter)))];
    }),
  );
}

function treeOf(
  model: Model,
  root: Resource,
  asked: string[],
  always: readonly string[],
): IncludeTree {
  const { limits } = model.app;
  const tree: IncludeTree = new Map([['', root]]);
  const add = (names: string[], step: (from: Resource, name: string) => Field | undefined) => {
    let [prefix, resource] = ['', root];
    for (const name of names) {
      const field = step(resource, name);
      if (field?.kind !== 'relationship') return;
      [prefix, resource] = [`${prefix}${name}.`, field.target];
      tree.set(prefix, resource);
    }
  };
  for (const names of asked.map((path) => path.split('.'))) {
    if (names.length > limits.include_depth) {
      throw httpLimitError(limits, 'include_depth', 'An include is too deep', {
        parameter: 'include',
      });
    }
    add(names, includedRelationship);
  }
  for (const path of always) add(path.split('.'), publicField);
  return tree;
}

function includedRelationship(resource: Resource, name: string): Relationship {
  const field = publicField(resource, name);
  if (field?.kind === 'relationship') return field;
  const hint = hintAmong(name, publicNames(resource.relationships));
  throw invalidQuery('include', `${resource.name} has no relationship "${name}".`, hint);
}

/**
 * Returns whether linkage needs the target record to be loaded, because the foreign key refers to
 * something other than its id.
 */
function needsTarget(relationship: Relationship): relationship is BelongsTo {
  return (
    relationship.form === 'belongs_to' && !relationship.private && !holdsParentId(relationship)
  );
}

/**
 * Returns the paths to select for the fields. A `belongs_to` selects its foreign key, which gives
 * the linkage.
 */
function valueNames(fields: readonly Field[], prefix: string): string[] {
  const values = fields.flatMap((field): Field[] => {
    if (field.kind !== 'relationship') return [field];
    return field.form === 'belongs_to' ? [...field.attributes] : [];
  });
  return publicNames(values).map((name) => `${prefix}${name}`);
}

function isComputed(field: Field): boolean {
  return field.kind !== 'attribute' && field.kind !== 'relationship';
}

function union<T>(first: Iterable<T>, second: Iterable<T> = []): Set<T> {
  return new Set([...first, ...second]);
}

function listOrNone(names: readonly string[]): string[] | undefined {
  return names.length === 0 ? undefined : [...new Set(names)];
}
