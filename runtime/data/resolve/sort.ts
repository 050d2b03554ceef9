import { defined } from '../../errors/invariant.js';
import { memberField } from '../../model/derived-field.js';
import type { Relationship, Resource, SortTerm } from '../../model/resource.js';
import { whyOnlyIncluded } from '../../model/source.js';
import { findField, invalidQuery, type Audience } from './privacy.js';

export function resolveSort(
  audience: Audience,
  resource: Resource,
  terms: readonly string[],
): SortTerm[] {
  // A second mention of a field could never break a tie.
  const byPath = new Map<string, SortTerm>();
  for (const term of terms) {
    const name = term.replace(/^[-+]/, '');
    if (byPath.has(name)) continue;
    const { path, field } = resolveValuePath(audience, resource, name, 'sort');
    if (!field.sortable) throw invalidQuery('sort', `${name} cannot be sorted by.`);
    byPath.set(name, { path, field, descending: term.startsWith('-') });
  }
  return [...byPath.values()];
}

/** Resolves a dotted path through to-one relationships to a field that the database can compute. */
export function resolveValuePath(
  audience: Audience,
  resource: Resource,
  text: string,
  parameter: string,
): Pick<SortTerm, 'path' | 'field'> {
  const names = text.split('.');
  const last = defined(names.pop(), 'a name');
  const path: Relationship[] = [];
  const next = (name: string) =>
    findField(audience, path.at(-1)?.target ?? resource, name, parameter);
  for (const [index, name] of names.entries()) {
    const field = next(name);
    const member = memberField(field, [...names.slice(index + 1), last]);
    if (member) return { path, field: member };
    if (field.kind === 'attribute' && ['object', 'json'].includes(field.type.base)) {
      throw invalidQuery(
        parameter,
        `${text} is no declared field of an object that can be sorted or grouped by.`,
      );
    }
    if (field.kind !== 'relationship' || field.many) {
      const hint = field.kind === 'relationship' ? 'declare an aggregate over it' : undefined;
      throw invalidQuery(parameter, `${name} is not a to-one relationship.`, hint);
    }
    const reason = whyOnlyIncluded(field);
    if (reason !== undefined) throw invalidQuery(parameter, `${reason}.`);
    path.push(field);
  }
  const field = next(last);
  if (field.kind === 'relationship') {
    throw invalidQuery(parameter, `${last} is a relationship.`, `name a field of it`);
  }
  if (field.kind === 'code' || (field.kind === 'calculation' && field.inMemory)) {
    throw invalidQuery(parameter, `${last} is not computed by the database.`);
  }
  return { path, field };
}

/** Appends the key, ascending, to a sort. That breaks ties, and orders a list that has no sort. */
export function withKeyTiebreak(resource: Resource, sort: readonly SortTerm[]): SortTerm[] {
  const rest = resource.primaryKey.filter(
    (key) => !sort.some(({ path, field }) => path.length === 0 && field === key),
  );
  return [
    ...sort,
    ...rest.map((field) => ({ path: [], field, descending: false, breaksTies: true })),
  ];
}

const keyOrders = new WeakMap<Resource, readonly SortTerm[]>();

/** Returns the sort by the key alone. It is made once, so that a cache key can name it by identity. */
export function keyOrderOf(resource: Resource): readonly SortTerm[] {
  let order = keyOrders.get(resource);
  if (order === undefined)
    keyOrders.set(resource, (order = Object.freeze(withKeyTiebreak(resource, []))));
  return order;
}
