import { hopsOf, type Hop } from '../../policy/hops.js';
import { layerOf } from '../../data/layer.js';
import { LINKS } from '../../data/query.js';
import { limitExceeded } from '../../data/resolve/privacy.js';
import { keyOnly } from '../../data/resolve/selection.js';
import { visibilityOf, type RecordView, type RecordVisibility } from '../../data/visibility.js';
import { withVariables } from '../../expression/bindings.js';
import type { Relationship } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import type { Json } from '../../values/json.js';
import { enforceRuntimePolicies } from '../access/runtime-checks.js';
import type { Scope } from '../scope.js';

// A relationship is read with one query if one database holds all that it goes through. Otherwise
// it is read hop by hop, and each read gives the links for the next.

const lastHops = new WeakMap<Relationship, readonly Hop[]>();

/** Returns the hops that the last read of a relationship follows. */
export function lastHopsOf(relationship: Relationship): readonly Hop[] {
  let last = lastHops.get(relationship);
  if (last === undefined) {
    const hops = hopsOf(relationship);
    const { source, inDatabase } = relationship.target;
    const isOneQuery =
      hops.length === 1 || (inDatabase && hops.every(({ target }) => target.source === source));
    lastHops.set(relationship, (last = isOneQuery ? hops : Object.freeze(hops.slice(-1))));
  }
  return last;
}

export function visibilityAfter(
  { target, via }: Hop,
  view: RecordView,
  system: boolean,
): RecordVisibility {
  return visibilityOf(accessByLookup(target, via), view, system);
}

/**
 * Follows the hops that come before a relationship's last read. Returns the links that it starts
 * from, each with the parents' links that lead to it, or undefined if there are no such hops.
 */
export async function followEarlierHops(
  scope: Scope,
  relationship: Relationship,
  links: readonly Json[],
  view: RecordView,
): Promise<Map<Json, Set<Json>> | undefined> {
  const hops = hopsOf(relationship);
  if (lastHopsOf(relationship).length === hops.length) return undefined;
  const limit = scope.network ? scope.model.app.limits.response_records + 1 : undefined;
  let origins = new Map(links.map((link) => [link, new Set([link])]));
  for (const [index, hop] of hops.slice(0, -1).entries()) {
    if (origins.size === 0) break;
    const visibility = visibilityAfter(hop, view, scope.system);
    const query = {
      visibility,
      hops: [hop],
      selection: keyOnly(hop.target),
      sort: [],
      onward: hops[index + 1],
      limit,
    };
    const bindings = withVariables(scope.bindings, { [LINKS]: [...origins.keys()] });
    const fetched = await layerOf(scope, hop.target).reader.readRelated(query, bindings);
    if (fetched.rows.length === limit) {
      throw limitExceeded(
        'response_records',
        limit - 1,
        `The number of records that ${relationship.name} goes through`,
      );
    }
    await enforceRuntimePolicies(scope, fetched, bindings);

    const next = new Map<Json, Set<Json>>();
    for (const row of fetched.rows) {
      const onward = fetched.plan.onward?.(row, bindings) ?? null;
      if (onward === null) continue;
      const reached = next.get(onward) ?? new Set();
      next.set(onward, reached);
      for (const origin of origins.get(fetched.plan.link(row, bindings)) ?? []) reached.add(origin);
    }
    origins = next;
  }
  return origins;
}
