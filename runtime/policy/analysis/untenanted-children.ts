import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, literal } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import type { DestroyAction } from '../../model/action.js';
import type { BelongsTo, Resource } from '../../model/resource.js';
import { scopesOf } from '../access-rules.js';
import type { Solver } from '../solver.js';
import {
  assumeAgainstCaller,
  holdsForSomeone,
  comparesWithCaller,
  withLookupFilter,
} from './callers.js';
import { warning, type PolicyOwner } from './policy-owner.js';
import { requestFor } from './requests.js';
import { attributesRead, linksOf } from './dependencies.js';

/** A destroy that deletes rows of some resource: its own, or one that cascades to it. */
export interface Deletion {
  readonly resource: Resource;
  readonly action: DestroyAction;
}

/**
 * Warns of a resource with no tenant whose records belong to a tenant's records, and which callers
 * of any tenant can reach.
 */
export function untenantedChildren(owner: PolicyOwner, solver: Solver): Diagnostic[] {
  const { resource } = owner;
  if (resource === undefined || resource.tenancy) return [];
  const links = linksOf(resource).filter(({ target }) => target.tenancy);
  const [link] = links;
  if (link?.target.tenancy === undefined) return [];
  const leaking = owner.invocations.find((invocation) => {
    const { action } = invocation;
    if (invocation.via || !action?.expose || action.type === 'create' || action.type === 'generic')
      return false;
    const { unscoped } = action.type === 'read' ? action : action.read;
    const allowed = and([withLookupFilter(owner, invocation), scopesOf(resource, unscoped)]);
    const ofOthers = withoutParents(resource, allowed, links, solver);
    return holdsForSomeone(assumeAgainstCaller(ofOthers, comparesWithCaller(resource)), solver);
  });
  if (leaking?.action === undefined) return [];
  const { attribute, from } = link.target.tenancy;
  const message =
    `${resource.name} has no tenant, though it belongs to ${link.target.name}, which has one, so ` +
    `${requestFor(resource, leaking.action)} reaches the records of every tenant`;
  const source = from === 'tenant' ? '' : `, from: ${from}`;
  const hint = `give it the attribute ${attribute.name}, and "multitenancy: { attribute: ${attribute.name}${source} }"`;
  return [warning(link.position, 'untenanted_child', message, hint)];
}

/**
 * Returns what remains of a condition if the parents belong to another tenant, so that a policy
 * does not find them.
 */
function withoutParents(
  resource: Resource,
  condition: Expr,
  links: readonly BelongsTo[],
  solver: Solver,
): Expr {
  return solver.map(condition, (atom) => {
    const followsLink = attributesRead(resource, atom).some(
      ({ of, link }) => of === 'self' && link && links.includes(link),
    );
    if (!followsLink) return atom;
    return literal(
      atom.kind === 'is_null' || (atom.kind === 'quantifier' && atom.operator === 'all'),
    );
  });
}

/** Maps each resource whose rows can be deleted to a destroy that deletes them. */
export function deletionsIn(resources: readonly Resource[]): Map<Resource, Deletion> {
  const deletions = new Map<Resource, Deletion>();
  const children = new Map<Resource, Resource[]>(resources.map((each) => [each, []]));
  for (const resource of resources) {
    const destroys = [...resource.actions.values()].filter((each) => each.type === 'destroy');
    const action = destroys.find(({ soft }) => !soft);
    if (action) deletions.set(resource, { resource, action });
    for (const { target, onDelete } of linksOf(resource)) {
      if (onDelete === 'cascade') children.get(target)?.push(resource);
    }
  }
  // The loop also visits the entries that it adds.
  for (const [parent, deletion] of deletions) {
    for (const child of children.get(parent) ?? []) {
      if (!deletions.has(child)) deletions.set(child, deletion);
    }
  }
  return deletions;
}

/**
 * Warns of `on_delete` rules that cross tenants or delete archived records. The database applies
 * them by itself, and knows nothing of either.
 */
export function unsafeCascades(
  { resource }: PolicyOwner,
  deletions: ReadonlyMap<Resource, Deletion>,
): Diagnostic[] {
  return (resource ? linksOf(resource) : []).flatMap((link) => {
    const { source, target, onDelete } = link;
    const deletion = deletions.get(target);
    if (deletion === undefined || onDelete === 'restrict') return [];
    const request = requestFor(deletion.resource, deletion.action);
    const restrict = 'write "on_delete: restrict"';
    if (crossesTenants(link)) {
      const message =
        `one ${target.name} may have records of ${source.name} in several tenants, so ${request} ` +
        `${onDelete === 'cascade' ? 'deletes' : 'changes'} those of every tenant`;
      const hint = `${restrict}, or give ${target.name} the same tenant`;
      return warning(link.position, 'untenanted_child', message, hint);
    }
    // Where a resource that has `archive` keeps a destroy that deletes, that one is meant to leave nothing.
    if (onDelete !== 'cascade' || !isArchived(source) || isArchived(deletion.resource)) return [];
    const message = `${source.name} has "archive", but ${request} cascades to it and deletes its records for good`;
    const hint = `${restrict}, or give ${deletion.resource.name} "archive" too`;
    return warning(link.position, 'untenanted_child', message, hint);
  });
}

/** A parent that is the tenant itself has the children of one tenant only. */
function crossesTenants({ source: { tenancy }, target, attributes }: BelongsTo): boolean {
  if (tenancy === undefined || attributes.includes(tenancy.attribute)) return false;
  return tenancy.from !== target.tenancy?.from;
}

function isArchived({ scopes }: Resource): boolean {
  return scopes.has('archive');
}
