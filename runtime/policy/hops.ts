import { defined } from '../errors/invariant.js';
import { TRUE } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import { mapAccesses, readsOuter } from '../expression/walk.js';
import type {
  Attribute,
  BelongsTo,
  Field,
  Relationship,
  Resource,
  SortTerm,
} from '../model/resource.js';
import { foreignKeysOf } from './relationships-followed.js';

/** One step over a foreign key. Every relationship is one or more of these. */
export interface Hop {
  /** The attributes that are equal on the two sides, in the same order. */
  readonly from: readonly Attribute[];
  readonly to: readonly Attribute[];
  readonly source: Resource;
  readonly target: Resource;
  /** Whether the source holds the foreign key. */
  readonly toParent: boolean;
  /** The fields on either side that have to be visible for the link to exist. */
  readonly sourceFields: readonly Field[];
  readonly targetFields: readonly Field[];
  /** The relationship names that `accessing_from` matches. */
  readonly via: readonly string[];
  readonly filters: readonly Expr[];
  /** For a `has_one` with several candidates: the order whose first record is the related one. */
  readonly pickOrder?: readonly SortTerm[];
  /** Whether one source may lead to several targets, and several sources to one target. */
  readonly fansOut: boolean;
  readonly fansIn: boolean;
  /** For a `many_to_many`'s second hop: whether a pair is joined at most once. */
  readonly uniquePair?: boolean;
}

export function labelOf({ source, name }: Relationship): string {
  return `${source.name}.${name}`;
}

const hopsByRelationship = new WeakMap<Relationship, readonly Hop[]>();

/** Returns the hops of a relationship. They are made once, so that a cache key can name them by identity. */
export function hopsOf(relationship: Relationship): readonly Hop[] {
  let hops = hopsByRelationship.get(relationship);
  if (hops === undefined) {
    hops = Object.freeze(labelledHopsOf(relationship).map((hop) => Object.freeze(hop)));
    hopsByRelationship.set(relationship, hops);
  }
  return hops;
}

function labelledHopsOf(relationship: Relationship): Hop[] {
  const hops = foreignKeyHopsOf(relationship);
  const isRestated = relationship.filter !== undefined && readsOuter(relationship.filter);
  const [filter, filterIndex] = isRestated
    ? [filterOnHolder(relationship), 0]
    : [relationship.filter, hops.length - 1];
  return hops.map((hop, index) => {
    const isLast = index === hops.length - 1;
    const isOwnHop = isLast || relationship.form === 'many_to_many';
    return {
      ...hop,
      sourceFields: index === 0 ? [...hop.sourceFields, relationship] : hop.sourceFields,
      via: isOwnHop ? [...hop.via, labelOf(relationship)] : hop.via,
      filters: filter && index === filterIndex ? [...hop.filters, filter] : hop.filters,
    };
  });
}

/**
 * Restates a filter that reads `outer` over the record that holds the foreign key. From there `outer`
 * is a parent, which counts even if it is out of scope, since the relationship was reached from it.
 */
function filterOnHolder(relationship: Relationship): Expr {
  const [toOuter, toTarget] = foreignKeysOf(relationship).map(({ name }) => name);
  return mapAccesses(relationship.filter ?? TRUE, (access, depth) => {
    const isOuter = access.subject === depth + 1;
    const first = isOuter ? toOuter : access.subject === depth ? toTarget : undefined;
    return first === undefined
      ? access
      : { ...access, subject: depth, path: [first, ...access.path], allParents: true };
  });
}

function foreignKeyHopsOf(relationship: Relationship): readonly Hop[] {
  switch (relationship.form) {
    case 'belongs_to':
      return [toParent(relationship)];
    case 'has_many':
      return [toChildren(relationship.inverse)];
    case 'has_one': {
      const hop = toChildren(relationship.inverse);
      return [hop.fansOut ? { ...hop, fansOut: false, pickOrder: relationship.sort } : hop];
    }
    case 'many_to_many': {
      const { from, to } = relationship;
      const uniquePair = isUnique(from.source, [from, to]);
      return [toChildren(from), { ...toParent(to), uniquePair }];
    }
    case 'via':
      return relationship.path.flatMap(hopsOf);
  }
}

function toParent(link: BelongsTo): Hop {
  return {
    from: link.attributes,
    to: link.referenced,
    source: link.source,
    target: link.target,
    toParent: true,
    sourceFields: [link],
    targetFields: link.referenced,
    via: [],
    filters: [],
    fansOut: false,
    fansIn: !isUnique(link.source, [link]),
  };
}

function toChildren(link: BelongsTo): Hop {
  return {
    from: link.referenced,
    to: link.attributes,
    source: link.target,
    target: link.source,
    toParent: false,
    sourceFields: link.referenced,
    targetFields: [link],
    via: [],
    filters: [],
    fansOut: !isUnique(link.source, [link]),
    fansIn: false,
  };
}

/**
 * Says whether the links are unique among all rows. An identity is unique only within a tenant, so
 * it counts only if a link fixes the tenant.
 */
function isUnique(resource: Resource, links: readonly BelongsTo[]): boolean {
  const { primaryKey, identities, tenancy } = resource;
  const attributes = links.flatMap((link) => link.attributes);
  const isOneTenant =
    tenancy === undefined ||
    attributes.includes(tenancy.attribute) ||
    links.some(({ target }) => target.tenancy?.from === tenancy.from);
  const keys = [primaryKey, ...(isOneTenant ? identities.map((identity) => identity.keys) : [])];
  return keys.some((key) => key.every((attribute) => attributes.includes(attribute)));
}

/** Says whether a plain join could reach one record twice from the same start. */
export function mayRepeat(hops: readonly Hop[]): boolean {
  const firstFanOut = hops.findIndex((hop) => hop.fansOut);
  if (firstFanOut === -1) return false;
  return hops.some(
    (hop, index) =>
      index > firstFanOut && hop.fansIn && !(hop.uniquePair && index === firstFanOut + 1),
  );
}

export function relationshipsAlong(resource: Resource, names: readonly string[]): Relationship[] {
  const path: Relationship[] = [];
  for (const name of names) {
    const field = (path.at(-1)?.target ?? resource).fields.get(name);
    path.push(defined(field?.kind === 'relationship' ? field : undefined, `the link ${name}`));
  }
  return path;
}
