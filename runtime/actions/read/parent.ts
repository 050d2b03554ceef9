import { existsFor } from '../../data/query/privacy.js';
import { keyOnly } from '../../data/query/resolve-selection.js';
import type { Selection } from '../../data/query/selection.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import type { Relationship, Resource } from '../../model/resource.js';
import type { Json } from '../../values/json.js';
import { judgeRows } from '../access/runtime-checks.js';
import { findAction } from '../find.js';
import { notFound } from '../key.js';
import type { ReadRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { admit } from './admit.js';
import { planGet } from './get.js';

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
  const admitted = await admit(scope, resource, action, {});
  const { plans } = scope;
  const selection = plans.for<Selection>(
    `parent ${plans.idOf(relationship)}`,
    scope.bindings,
    () => ({
      ...keyOnly(resource),
      includes: [{ relationship, selection: keyOnly(relationship.target) }],
    }),
  );
  const { plan, bindings } = planGet(scope, action, admitted, id, selection);
  const [row] = await scope.db.query(plan.statement, plan.statement.values(bindings));
  if (row === undefined) throw notFound(resource);
  const { arrival, judging, includes } = plan.records;
  if (judging) await judgeRows(scope, arrival, judging, [row], bindings);
  return { relationship, link: includes[0]?.link(row, bindings) ?? null };
}
