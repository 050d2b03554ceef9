import type { Environment, RequestNames } from '../../expression/environment.js';
import { child, items, keyOf, nodeAt, type Node } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { FieldPolicy } from '../../model/policy.js';
import type { Type } from '../../values/type.js';
import type {
  DomainManifestSpec,
  FieldPolicySpec,
  PolicyManifestSpec,
  PolicySpec,
} from '../generated/specs.js';
import { fillInCanRead } from './can-read.js';
import { lookUp } from './names.js';
import { mergeArgumentTypes } from './pending-action.js';
import type { PendingResource } from './pending-resource.js';
import { resolvePolicies } from './policies.js';
import type { ModelResolver } from './resolver.js';
import { ACTION_TYPES } from './rules.js';

type PolicyHolder = Node<{ policies?: PolicySpec[]; field_policies?: FieldPolicySpec[] }>;

/** Gives each resource the policies of its domain, then of `policy` manifests, then its own. */
export function resolveResourcePolicies(
  all: ReadonlyMap<string, PendingResource>,
  resolver: ModelResolver,
): void {
  const relationshipNames = [...all.values()].flatMap(({ name, node }) =>
    Object.keys(node.value.relationships ?? {}).map((relationship) => `${name}.${relationship}`),
  );
  for (const [domain, members] of domainMembers(all, resolver))
    applyPolicies(domain, members, relationshipNames);
  for (const node of resolver.manifests<PolicyManifestSpec>('policy').values()) {
    const members = resolver.problems.attemptEach(items(node, 'applies_to'), (name) =>
      lookUp(all, name.value, name, 'there is no resource'),
    );
    for (const bypass of items(node, 'policies').filter(({ value }) => value.bypass)) {
      const hint = 'move it to the domain or the resource';
      resolver.problems.error(
        keyOf(nodeAt(bypass, 'bypass')),
        'conflict',
        'a policy manifest holds no bypass',
        hint,
      );
    }
    applyPolicies(node, members, relationshipNames);
  }
  for (const owner of all.values()) applyPolicies(owner.node, [owner], relationshipNames);
  fillInCanRead(all, resolver.problems);
}

function domainMembers(
  all: ReadonlyMap<string, PendingResource>,
  resolver: ModelResolver,
): Map<PolicyHolder, PendingResource[]> {
  const domains = resolver.manifests<DomainManifestSpec>('domain');
  const members = new Map<PolicyHolder, PendingResource[]>();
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
function applyPolicies(
  holder: PolicyHolder,
  members: readonly PendingResource[],
  relationshipNames: readonly string[],
): void {
  const actions = new Set(members.flatMap(({ node }) => Object.keys(node.value.actions ?? {})));
  const request = {
    action: [...actions],
    action_type: ACTION_TYPES,
    accessing_from: relationshipNames,
  };
  const shared = mergeArgumentTypes(members.flatMap(({ argumentTypes }) => argumentTypes));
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
  return owner.environment('sql', { variables: { arg }, write: true, canRead: true, request });
}

export function resolveFieldPolicies(
  written: readonly Node<FieldPolicySpec>[],
  environment: Environment,
  owner: PendingResource,
): FieldPolicy[] {
  const { resolver } = owner;
  const resolved = resolver.problems.attemptEach(written, (node) => {
    const fields = governedFields(node, owner);
    const policies = resolvePolicies([node], environment, resolver);
    if (policies.some(({ accessType }) => accessType !== 'filter')) {
      throw new ManifestError(
        nodeAt(node, 'policies'),
        'conflict',
        'a field policy has no "access_type"',
      );
    }
    return policies.map((policy) => ({ ...policy, fields }));
  });
  return resolved.flat();
}

function governedFields(node: Node<FieldPolicySpec>, owner: PendingResource): Set<string> {
  const { problems } = owner.resolver;
  const names = new Set<string>();
  problems.attemptEach(items(node, 'fields'), (name) => {
    if (name.value !== '*') names.add(owner.field(name.value, name).name);
    else for (const [each, { kind }] of owner.fields) if (kind !== 'relationship') names.add(each);
    if (owner.key.includes(name.value)) {
      problems.warn(name, 'key_visible', `${name.value} is a key, and the key is always visible`);
    }
  });
  const links = owner.resource.relationships.filter((each) => each.form === 'belongs_to');
  for (const { attributes } of links.filter(({ name }) => names.has(name))) {
    for (const { name } of attributes) names.add(name);
  }
  for (const key of owner.key) names.delete(key);
  for (const link of links) {
    if (link.attributes.some(({ name }) => names.has(name))) names.add(link.name);
    else names.delete(link.name);
  }
  return names;
}
