import type { Environment, RequestNames } from '../../expression/environment.js';
import { at, child, items, keyOf, type Node } from '../../manifest/node.js';
import type { Type } from '../../values/type.js';
import type {
  DomainManifestSpec,
  FieldPolicySpec,
  PolicyManifestSpec,
  PolicySpec,
} from '../generated/specs.js';
import { sharedArguments } from './action-base.js';
import { resolveFieldPolicies } from './field-policies.js';
import { lookUp } from './names.js';
import type { PendingResource } from './pending.js';
import { resolvePolicies } from './policies.js';
import type { Resolver } from './resolver.js';
import { ACTION_TYPES } from './rules.js';

type Holder = Node<{ policies?: PolicySpec[]; field_policies?: FieldPolicySpec[] }>;

/** Gives each resource the policies of its domain, then of `policy` manifests, then its own. */
export function resolveResourcePolicies(
  all: ReadonlyMap<string, PendingResource>,
  resolver: Resolver,
): void {
  const hops = [...all.values()].flatMap(({ name, node }) =>
    Object.keys(node.value.relationships ?? {}).map((relationship) => `${name}.${relationship}`),
  );
  for (const [domain, members] of domainMembers(all, resolver)) apply(domain, members, hops);
  for (const node of resolver.manifests<PolicyManifestSpec>('policy').values()) {
    const members = resolver.problems.attemptEach(items(node, 'applies_to'), (name) =>
      lookUp(all, name.value, name, 'there is no resource'),
    );
    for (const bypass of items(node, 'policies').filter(({ value }) => value.bypass)) {
      const hint = 'move it to the domain or the resource';
      resolver.problems.error(
        keyOf(at(bypass, 'bypass')),
        'conflict',
        'a policy manifest holds no bypass',
        hint,
      );
    }
    apply(node, members, hops);
  }
  for (const owner of all.values()) apply(owner.node, [owner], hops);
}

function domainMembers(
  all: ReadonlyMap<string, PendingResource>,
  resolver: Resolver,
): Map<Holder, PendingResource[]> {
  const domains = resolver.manifests<DomainManifestSpec>('domain');
  const members = new Map<Holder, PendingResource[]>();
  resolver.problems.attemptEach(all.values(), (owner) => {
    const name = child(owner.node, 'domain');
    if (!name) return;
    const domain = lookUp(domains, name.value, name, 'there is no domain');
    if (!members.get(domain)?.push(owner)) members.set(domain, [owner]);
  });
  return members;
}

/**
 * Adds one manifest's policies to each of the resources. Shared policies may name the actions and
 * arguments of any of them.
 */
function apply(holder: Holder, members: readonly PendingResource[], hops: readonly string[]): void {
  const actions = new Set(members.flatMap(({ node }) => Object.keys(node.value.actions ?? {})));
  const request = { action: [...actions], action_type: ACTION_TYPES, accessing_from: hops };
  const shared = sharedArguments(members.flatMap(({ argumentTypes }) => argumentTypes));
  for (const owner of members) {
    const { resource, resolver } = owner;
    const environment = environmentOf(owner, shared, request);
    const policies = resolvePolicies(items(holder, 'policies'), environment, resolver);
    const fieldPolicies = resolveFieldPolicies(items(holder, 'field_policies'), environment, owner);
    resource.policies = [...resource.policies, ...policies];
    resource.fieldPolicies = [...resource.fieldPolicies, ...fieldPolicies];
  }
}

function environmentOf(owner: PendingResource, arg: Type, request: RequestNames): Environment {
  return owner.environment('sql', { variables: { arg }, write: true, request });
}
