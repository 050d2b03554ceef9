import type { Diagnostic } from '../../errors/diagnostic.js';
import { and, not, or } from '../../expression/build.js';
import type { Expr } from '../../expression/tree.js';
import { BOOLEAN } from '../../expression/types.js';
import type { Model } from '../../model/model.js';
import type { BelongsTo, Relationship } from '../../model/resource.js';
import { isIgnored } from '../../model/warnings.js';
import { accessByLookup } from '../access-path.js';
import { foreignKeysOf } from '../relationships-followed.js';
import { atomsOf, certainly, possibly } from '../reduce.js';
import { accessRulesFor } from '../access-rules.js';
import { keyOfAtom, splitLists, type Solver } from '../solver.js';
import { forCaller, isPrivilege } from './callers.js';
import {
  conditionsOf,
  nodesIn,
  warning,
  type PolicyOwner,
  type Invocation,
} from './policy-owner.js';

/**
 * A foreign key that an invocation goes through. If a field policy hides it, the invocation finds
 * no record.
 */
export interface TraversedLink {
  readonly link: BelongsTo;
  /** The condition under which the caller sees it. */
  readonly shown: Expr;
}

/**
 * Returns the foreign keys that must be visible for `accessing_from` to find the invocation's
 * record.
 */
export function traversedLinks(model: Model, { via, action }: Invocation): TraversedLink[] {
  const relationship = relationshipNamed(model, via);
  if (via === undefined || relationship === undefined || action?.type === 'create') return [];
  const links = foreignKeysOf(relationship);
  return links.map((link, index) => {
    const isOfOwner =
      index === 0 && link.source === relationship.source && !('inverse' in relationship);
    const shown = accessRulesFor(
      accessByLookup(link.source, isOfOwner ? [] : [via]),
    ).fieldVisibleIf(link);
    if ('inverse' in relationship) return { link, shown };
    // The condition is about a different record from the one that is reached, so a variable stands
    // in for it.
    const root = `visible(${link.source.name}.${link.attribute.name})`;
    const depends: Expr = { kind: 'variable', type: BOOLEAN, root, path: [] };
    return { link, shown: and([possibly(shown), or([certainly(shown), depends])]) };
  });
}

function relationshipNamed({ resources }: Model, label = ''): Relationship | undefined {
  const [owner = '', name] = label.split('.');
  return resources.get(owner)?.relationships.find((each) => each.name === name);
}

/** Finds the callers whom `accessing_from` would let read a record, but who never see its link. */
export function hiddenLinks(owner: PolicyOwner, model: Model, solver: Solver): Diagnostic[] {
  const reads = owner.invocations.filter(({ action }) => action === owner.resource?.primary.read);
  const direct = reads.find(({ via }) => via === undefined);
  if (direct === undefined || isIgnored('hidden_link', owner, direct.action)) return [];
  return reads.flatMap((invocation) => {
    const source = relationshipNamed(model, invocation.via)?.source;
    const mention = conditionsOf(owner.policies).find(({ expr }) => mentions(expr, invocation.via));
    if (source === undefined || mention === undefined) return [];
    const reachesSource = possibly(accessRulesFor(accessByLookup(source)).declared);
    const needsHop = and([reachesSource, invocation.allowed, not(direct.allowed)]);
    return traversedLinks(model, invocation).flatMap(({ link, shown }) => {
      const atoms = [needsHop, shown].flatMap((each) => [...atomsOf(splitLists(each))]);
      const privileges = [undefined, ...new Set(atoms.filter(isPrivilege).map(keyOfAtom))];
      const affected = privileges.filter((privilege) => {
        const canHold = (expr: Expr) => solver.canHold(forCaller(expr, privilege, solver));
        return canHold(needsHop) === true && canHold(and([needsHop, shown])) === false;
      });
      if (affected.length === 0) return [];
      const who = affected[0] === undefined ? 'no role' : affected.join(' or ');
      const name = `${link.source.name}.${link.attribute.name}`;
      return warning(
        mention.position,
        'hidden_link',
        `accessing_from('${invocation.via}') finds no ${owner.name} for a caller with ${who}, since ${name} is hidden from them`,
        `add ${link.name} to the "fields" of their role in ${link.source.name}, or let its field policy show it to them`,
      );
    });
  });
}

function mentions(condition: Expr, via = ''): boolean {
  return nodesIn(condition).some(
    (node) => node.kind === 'request' && node.test === 'accessing_from' && node.names.includes(via),
  );
}
