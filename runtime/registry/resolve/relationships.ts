import { hintAmong } from '../../errors/suggest.js';
import type { Expr } from '../../expression/tree.js';
import { readsOuter } from '../../expression/walk.js';
import { child, entries, items, nodeAt, type AnyNode, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type {
  BelongsTo,
  HasRelationship,
  ManyToMany,
  Relationship,
  Resource,
  SortTerm,
  ViaRelationship,
} from '../../model/resource.js';
import { whyOnlyIncluded } from '../../model/source.js';
import type { RelationshipSpec } from '../generated/specs.js';
import { conditionAt } from './expressions.js';
import { resolveForeignKey, storedResourceAt } from './foreign-keys.js';
import { namedEntity } from './names.js';
import { relationshipsAt, sortAt } from './paths.js';
import type { PendingResource } from './pending-resource.js';
import { requireFollowable } from './sources.js';

type RelationshipNode = Node<RelationshipSpec>;
type FormFields<R extends Relationship> = Omit<R, keyof ReturnType<typeof commonFields>>;

export function resolveRelationship(
  name: string,
  node: RelationshipNode,
  owner: PendingResource,
): Relationship {
  const form = resolveForm(name, node, owner);
  const relationship = Object.assign(commonFields(name, node, owner, form.target), form);
  // A belongs_to and its attribute count as one field, so a private attribute makes the
  // relationship private.
  const isPrivate =
    form.form === 'belongs_to' &&
    (form.attribute.private ||
      form.attributes.some((each) => each.private && each.name !== owner.tenantAttribute));
  return isPrivate ? { ...relationship, private: true } : relationship;
}

function commonFields(
  name: string,
  node: RelationshipNode,
  owner: PendingResource,
  target: Resource,
) {
  const isPrivate = node.value.private || !target.expose;
  const source: Resource = owner.resource;
  return { kind: 'relationship' as const, ...namedEntity(name, node), private: isPrivate, source };
}

function resolveForm(
  name: string,
  node: RelationshipNode,
  owner: PendingResource,
):
  | FormFields<BelongsTo>
  | FormFields<HasRelationship>
  | FormFields<ManyToMany>
  | FormFields<ViaRelationship> {
  const [via, joined] = [child(node, 'via'), child(node, 'many_to_many')];
  const has = child(node, 'has_one') ?? child(node, 'has_many');
  if (via) return resolveVia(via, owner);
  if (joined) return resolveManyToMany(node, storedResourceAt(joined, owner), owner);
  if (has) return resolveHas(node, storedResourceAt(has, owner), owner);
  return { form: 'belongs_to', many: false, sort: [], ...resolveForeignKey(name, node, owner) };
}

function resolveVia(node: Node<string>, owner: PendingResource): FormFields<ViaRelationship> {
  const path = relationshipsAt(node, owner);
  const limited = path.find(({ limit }) => limit !== undefined);
  if (limited) requireFollowable([limited], node);
  const target = path.at(-1)?.target ?? owner.resource;
  return { form: 'via', target, many: path.some(({ many }) => many), sort: [], path };
}

function resolveHas(
  node: RelationshipNode,
  target: PendingResource,
  owner: PendingResource,
): FormFields<HasRelationship> {
  const many = node.value.has_many !== undefined;
  const inverse = findBelongsTo(target, owner, node, 'inverse');
  const filter = filterAt(node, [inverse], target, owner);
  const { limit } = node.value;
  if (limit !== undefined && items(node, 'sort').length === 0) {
    throw new ManifestError(
      nodeAt(node, 'limit'),
      'missing_key',
      'a limit needs a "sort", which says which records are kept',
    );
  }
  // The sort of a has_one decides which record it is, so it is resolved at once, which finds a sort
  // that depends on the has_one.
  const sort = many ? deferredSort(node, target) : sortAt(items(node, 'sort'), target);
  if (!many && sort.length === 0 && !isUnique(inverse, target)) {
    const message = `several ${target.name} records may point at one ${owner.name}`;
    const hint = `make ${target.name}.${inverse.name} "unique: true", or give a "sort" that picks one`;
    throw new ManifestError(node, 'conflict', message, hint);
  }
  const form = many ? 'has_many' : 'has_one';
  return { form, target: target.resource, many, inverse, filter, sort, limit };
}

/** Checks a relationship's filter. One that reads `outer` is computed by following those links. */
function filterAt(
  node: RelationshipNode,
  links: readonly BelongsTo[],
  target: PendingResource,
  owner: PendingResource,
): Expr | undefined {
  const written = child(node, 'filter');
  if (!written) return undefined;
  const filter = conditionAt(written, target.filterEnvironment(owner));
  if (readsOuter(filter) && links.some((link) => whyOnlyIncluded(link))) {
    throw new ManifestError(
      written,
      'conflict',
      '"outer" needs both resources to be in one database',
    );
  }
  return filter;
}

function isUnique({ attributes }: BelongsTo, holder: PendingResource): boolean {
  const isHeld = (name: string) => attributes.some((attribute) => attribute.name === name);
  if (holder.key.every(isHeld)) return true;
  return [...holder.identities.values()].some((id) => id().keys.every(({ name }) => isHeld(name)));
}

function resolveManyToMany(
  node: RelationshipNode,
  target: PendingResource,
  owner: PendingResource,
): FormFields<ManyToMany> {
  const through = child(node, 'through');
  if (!through) {
    const hint = `name a resource that has a belongs_to to ${owner.name} and one to ${target.name}`;
    throw new ManifestError(node, 'missing_key', 'a many_to_many needs "through"', hint);
  }
  const join = storedResourceAt(through, owner);
  const from = findBelongsTo(join, owner, node, 'from', node.value.to);
  const to = findBelongsTo(join, target, node, 'to', from.name);
  const sort = deferredSort(node, target);
  return {
    form: 'many_to_many',
    target: target.resource,
    many: true,
    from,
    to,
    sort,
    filter: filterAt(node, [from, to], target, owner),
  };
}

/**
 * Returns a sort that is filled in later. The records may be sorted by an aggregate over this
 * relationship, which needs the relationship first.
 */
function deferredSort(node: RelationshipNode, target: PendingResource): SortTerm[] {
  const sort: SortTerm[] = [];
  const terms = items(node, 'sort');
  if (terms.length > 0) target.resolver.defer(() => void sort.push(...sortAt(terms, target)));
  return sort;
}

/**
 * Finds the `belongs_to` from `holder` to `target`: the one that `key` names, or else the only one.
 */
function findBelongsTo(
  holder: PendingResource,
  target: PendingResource,
  node: RelationshipNode,
  key: 'inverse' | 'from' | 'to',
  except?: string,
): BelongsTo {
  const links = entries(holder.node, 'relationships').filter(([name]) => name !== except);
  const names = links.filter(([, { value }]) => value.belongs_to === target.name).map(([n]) => n);
  const stated = child(node, key);
  const [name, second] = stated ? names.filter((each) => each === stated.value) : names;
  const found = name !== undefined && second === undefined ? holder.field(name, node) : undefined;
  if (found?.kind === 'relationship' && found.form === 'belongs_to') return found;
  const fail = (place: AnyNode, has: string, hint?: string) =>
    new ManifestError(place, 'unknown_name', `${holder.name} has ${has} to ${target.name}`, hint);
  if (stated) throw fail(stated, `no belongs_to "${stated.value}"`, hintAmong(stated.value, names));
  if (second)
    throw fail(node, 'more than one belongs_to', `name one with "${key}": ${names.join(', ')}`);
  throw fail(node, 'no belongs_to', `give it "${target.name}: { belongs_to: ${target.name} }"`);
}
