import type { Environment } from '../../expression/environment.js';
import { at, items, type Node } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { FieldPolicy } from '../../model/policy.js';
import type { FieldPolicySpec } from '../generated/specs.js';
import type { PendingResource } from './pending.js';
import { resolvePolicies } from './policies.js';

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
      throw new Mistake(at(node, 'policies'), 'conflict', 'a field policy has no "access_type"');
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
  for (const link of links) if (names.has(link.name)) names.add(link.attribute.name);
  for (const key of owner.key) names.delete(key);
  for (const link of links) {
    if (names.has(link.attribute.name)) names.add(link.name);
    else names.delete(link.name);
  }
  return names;
}
