import { relationshipsAlong } from '../../policy/hops.js';
import { defined } from '../../errors/invariant.js';
import { and, FALSE } from '../../expression/build.js';
import type { Expr, Quantifier } from '../../expression/tree.js';
import { mapAccesses, rewrite, someNode } from '../../expression/walk.js';
import type { Problems } from '../../manifest/problems.js';
import type { Policy, PolicyCondition } from '../../model/policy.js';
import type { Resource } from '../../model/resource.js';
import { accessByLookup } from '../../policy/access-path.js';
import { AccessRules } from '../../policy/access-rules.js';
import { possibly } from '../../policy/reduce.js';
import type { PendingResource } from './pending-resource.js';

/** Replaces each `can_read(parent)` in the policies with a test that the parent meets its own. */
export function fillInCanRead(all: ReadonlyMap<string, PendingResource>, problems: Problems): void {
  const policies = [...all.values()].flatMap(({ resource }) => [
    ...resource.policies,
    ...resource.fieldPolicies,
  ]);
  if (!policies.some(usesCanRead)) return;
  // A relationship that has an error could not be followed.
  problems.endPhase();
  const filler = new CanReadFiller();
  for (const owner of all.values()) filler.fillPolicies(owner, []);
  // No policy reads a field policy, so these cannot form a circle.
  for (const owner of all.values())
    owner.resource.fieldPolicies = filler.filled(owner.resource.fieldPolicies, owner, []);
}

class CanReadFiller {
  readonly #done = new Set<PendingResource>();

  /** `waiting` lists the resources whose policies need these. */
  fillPolicies(owner: PendingResource, waiting: readonly string[]): void {
    if (this.#done.has(owner)) return;
    owner.resource.policies = this.filled(owner.resource.policies, owner, [...waiting, owner.name]);
    this.#done.add(owner);
  }

  filled<Kind extends Policy>(
    policies: readonly Kind[],
    owner: PendingResource,
    waiting: readonly string[],
  ): Kind[] {
    const fill = <Condition extends PolicyCondition>(condition: Condition): Condition => {
      const refuse = (message: string) => {
        owner.resolver.problems.add({
          ...condition.position,
          severity: 'error',
          code: 'conflict',
          message,
        });
        return FALSE;
      };
      // `levels` holds the resource of each enclosing `exists`, innermost first.
      const within = (expr: Expr, levels: readonly Resource[]): Expr =>
        rewrite(expr, (node) => {
          if (node.kind !== 'quantifier') return undefined;
          const start = typeof node.subject === 'number' ? levels[node.subject] : owner.resource;
          const { target } = defined(
            relationshipsAlong(defined(start, 'a record'), node.path).at(-1),
            'a relationship',
          );
          if (node.ifReadable)
            return this.#readable(node, owner.pendingOf(target), waiting, refuse);
          const inner = node.condition && within(node.condition, [target, ...levels]);
          return inner === node.condition ? node : { ...node, condition: inner };
        });
      return { ...condition, expr: within(condition.expr, [owner.resource]) };
    };
    return policies.map((policy) =>
      usesCanRead(policy)
        ? {
            ...policy,
            when: policy.when.map(fill),
            checks: policy.checks.map((check) =>
              check.kind === 'expression' ? fill(check) : check,
            ),
          }
        : policy,
    );
  }

  #readable(
    test: Quantifier,
    parent: PendingResource,
    waiting: readonly string[],
    refuse: (message: string) => Expr,
  ): Expr {
    const { name, resource } = parent;
    if (waiting.includes(name))
      return refuse(
        `can_read() goes in a circle: ${[...waiting.slice(waiting.indexOf(name)), name].join(' -> ')}`,
      );
    if (resource.primary.read === undefined)
      return refuse(`${name} has no primary read, which can_read() needs`);
    this.fillPolicies(parent, waiting);
    const rules = new AccessRules(accessByLookup(resource));
    if (rules.hasRuntimePolicy)
      return refuse(`a runtime policy judges each ${name}, so can_read() cannot reach one`);

    // In a read, `old` and `new` are the record itself, and must not come to mean the child.
    const condition = mapAccesses(and([rules.actionFilter, rules.allowed]), (access, depth) =>
      typeof access.subject === 'string' ? { ...access, subject: depth } : access,
    );
    // With the first part, a caller who could read no parent at all is refused, as the parent refuses them.
    return and([possibly(rules.declared), { ...test, ifReadable: false, condition }]);
  }
}

function usesCanRead({ when, checks }: Policy): boolean {
  const isCanRead = (node: Expr) => node.kind === 'quantifier' && node.ifReadable === true;
  return [...when, ...checks].some((each) => 'expr' in each && someNode(each.expr, isCanRead));
}
