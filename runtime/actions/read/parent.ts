import { existsFor } from '../../data/resolve/privacy.js';
import { keyOnly, type Selection } from '../../data/resolve/selection.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { Json } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import { findAction } from '../find.js';
import { notFound } from '../key.js';
import type { ReadRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { planGet } from './get.js';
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

/** The value that a visible parent's related records hold; null where the link is unset or hidden. */
export async function findParent(
  scope: Scope,
  { resource, id, relationship: name }: NonNullable<ReadRequest['from']>,
): Promise<{ relationship: Relationship; link: Json }> {
  const relationship = findRelationship(scope, resource, name);
  const action = findAction(scope, resource, 'read');
  const preparedRead = await prepareRead(scope, resource, action, {});
  const { plans } = scope;
  const selection = plans.for<Selection>(
    `parent ${plans.idOf(relationship)}`,
    scope.bindings,
    () => ({
      ...keyOnly(resource),
      includes: [{ relationship, selection: keyOnly(relationship.target) }],
    }),
  );
  const { plan, bindings } = planGet(scope, action, preparedRead, id, selection);
  const [row] = await scope.db.query(plan.statement, plan.statement.values(bindings));
  if (row === undefined) throw notFound(resource);
  const { accessPath, runtimePolicy, includes } = plan.records;
  if (runtimePolicy)
    await enforceRuntimePolicies(scope, accessPath, runtimePolicy, [row], bindings);
  return { relationship, link: includes[0]?.link(row, bindings) ?? null };
}
