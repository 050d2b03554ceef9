import { layerOf } from '../../data/layer.js';
import { existsFor } from '../../data/resolve/privacy.js';
import { includeOf, keyOnly, type Selection } from '../../data/resolve/selection.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { Json } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import { findAction } from '../find.js';
import { notFound } from '../key.js';
import type { ReadRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { queryById } from './get.js';
import { prepareRead } from './prepare.js';

export function findRelationship(scope: Scope, resource: Resource, name: string): Relationship {
  const known = resource.relationships.filter((each) => existsFor(scope, resource, each));
  const relationship = known.find((each) => each.name === name);
  if (relationship !== undefined) return relationship;
  throw new AshlarError({
    code: 'not_found',
    message: `${resource.name} has no relationship "${name}".`,
    hint: hintAmong(
      name,
      known.map((each) => each.name),
    ),
  });
}

/**
 * Finds the parent of a relationship's list, and returns the value that its related records hold.
 * That is null if the link is unset or hidden.
 */
export async function findParent(
  scope: Scope,
  { resource, id, relationship: name }: NonNullable<ReadRequest['from']>,
): Promise<{ relationship: Relationship; link: Json }> {
  const relationship = findRelationship(scope, resource, name);
  if (relationship.limit !== undefined) {
    throw new AshlarError({
      code: 'not_found',
      message: `${resource.name}.${name} has a limit, so it can only be included.`,
    });
  }
  const action = findAction(scope, resource, 'read');
  const prepared = await prepareRead(scope, resource, action, {});
  const selection = scope.plans.get(selectLink, relationship, scope.bindings);
  const { query, bindings } = queryById(scope, action, prepared, id, selection);
  const fetched = await layerOf(scope, resource).reader.read(query, bindings);
  const [row] = fetched.rows;
  if (row === undefined) throw notFound(resource);
  await enforceRuntimePolicies(scope, fetched, bindings);
  return { relationship, link: fetched.plan.includes[0]?.link(row, bindings) ?? null };
}

function selectLink(relationship: Relationship): Selection {
  return {
    ...keyOnly(relationship.source),
    includes: [includeOf(relationship, keyOnly(relationship.target))],
  };
}
