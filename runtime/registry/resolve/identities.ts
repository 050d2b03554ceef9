import {
  type AnyNode,
  nodeAt,
  child,
  entries,
  items,
  keyOf,
  type Node,
} from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Attribute, Identity, IndexTerm, Resource } from '../../model/resource.js';
import type { IdentitySpec } from '../generated/specs.js';
import { foreignKeyNames } from './foreign-keys.js';
import { toIndexCondition } from '../../model/index-condition.js';
import { conditionAt } from './expressions.js';
import { messageExpressionAt } from './message.js';
import { checkDistinct, namedEntity } from './names.js';
import { requireSortable } from './paths.js';
import type { PendingResource } from './pending-resource.js';

export function declareIdentities(owner: PendingResource): void {
  const { node, resolver } = owner;
  const unique = new Map<string, AnyNode>();
  const parts = new Map<string, readonly string[]>();
  for (const [name, link] of entries(node, 'relationships')) {
    if (!link.value.unique) continue;
    // The identity is named after its attribute or, if it has several, after the relationship.
    const names = foreignKeyNames(name, link);
    const identity = names.length === 1 ? names.join() : name;
    unique.set(identity, link);
    parts.set(identity, names);
  }
  for (const [name, attribute] of entries(node, 'attributes')) {
    if (attribute.value.unique) unique.set(name, attribute);
  }
  const declared = entries(node, 'identities');
  checkDistinct([...unique, ...declared], 'an identity', resolver.problems);
  const declare = (name: string, place: AnyNode, resolve: () => Identity) =>
    owner.identities.set(name, resolver.dependencies.lazy(name, place, resolve));
  for (const [name, place] of unique) {
    const keys = () =>
      identityKeys(
        (parts.get(name) ?? [name]).map((value) => ({
          value,
          origin: nodeAt(place, 'unique').origin,
        })),
        owner,
      );
    declare(name, place, () => ({
      ...namedEntity(name, keyOf(place)),
      keys: keys(),
      ignoreCase: false,
    }));
  }
  for (const [name, place] of declared) {
    if (place.value.where === undefined)
      declare(name, place, () => resolveIdentity(name, place, owner));
  }
}

/** Resolves the identities with a `where`. They are kept apart, so that nothing looks a record up by one. */
export function resolvePartialIdentities(owner: PendingResource): Identity[] {
  const { resource, resolver } = owner;
  const declared = entries(owner.node, 'identities').flatMap(([name, node]) => {
    const where = child(node, 'where');
    return where ? [{ name, node, where }] : [];
  });
  return resolver.problems.attemptEach(declared, ({ name, node, where }) => {
    if (resource.existing || !resource.inDatabase) {
      throw new ManifestError(
        keyOf(where),
        'conflict',
        `"where" needs an index, and Ashlar makes none for ${resource.name}`,
      );
    }
    const condition = toIndexCondition(
      conditionAt(where, owner.rowEnvironment('sql', "an identity's where")),
    );
    if (condition) return { ...resolveIdentity(name, node, owner), where: condition };
    const hint =
      'test attributes for null, and compare a string, enum, boolean or integer with plain values';
    throw new ManifestError(where, 'expression', 'this condition cannot be part of an index', hint);
  });
}

function resolveIdentity(name: string, node: Node<IdentitySpec>, owner: PendingResource): Identity {
  const { field, message, ignore_case: ignoreCase } = node.value;
  const keys = identityKeys(items(node, 'keys'), owner);
  const fieldNode = child(node, 'field');
  if (fieldNode && !owner.fields.has(fieldNode.value)) owner.field(fieldNode.value, fieldNode);
  if (name === 'primary_key') {
    throw new ManifestError(keyOf(node), 'reserved', 'an identity cannot be called "primary_key"');
  }
  if (ignoreCase && !keys.some(({ type }) => type.base === 'string')) {
    throw new ManifestError(
      nodeAt(node, 'ignore_case'),
      'conflict',
      'none of its keys is a string',
    );
  }
  const environment = owner.rowEnvironment('memory', 'the message of an identity');
  const computedMessage = messageExpressionAt(
    child(node, 'message'),
    environment,
    owner.resolver.problems,
  );
  return { ...namedEntity(name, node), keys, field, message, computedMessage, ignoreCase };
}

/**
 * Resolves an identity's keys, less the tenant attribute. The tenant is part of every identity,
 * whether or not it is listed.
 */
function identityKeys(names: readonly Node<string>[], owner: PendingResource): Attribute[] {
  const keys = owner.resolver.problems.attemptAll(names, (node) =>
    indexable(node.value, node, owner, 'in an identity'),
  );
  return keys.filter(({ name }) => name !== owner.tenantAttribute);
}

function indexable(name: string, node: AnyNode, owner: PendingResource, use: string): Attribute {
  const attribute = owner.attribute(name, node);
  requireSortable(attribute, node, use);
  return attribute;
}

function indexTerms(terms: readonly Node<string>[], owner: PendingResource): IndexTerm[] {
  const seen = new Set<Attribute>();
  return owner.resolver.problems.attemptAll(terms, (node) => {
    const descending = node.value.startsWith('-');
    const attribute = indexable(node.value.slice(descending ? 1 : 0), node, owner, 'indexed');
    if (seen.has(attribute)) {
      throw new ManifestError(node, 'duplicate', `${attribute.name} is in this index twice`);
    }
    seen.add(attribute);
    return { attribute, descending };
  });
}

/**
 * Resolves the declared indexes, and adds those for foreign keys and the tenant. The resource's
 * key, identities, relationships and tenancy must be resolved first.
 */
export function resolveIndexes(owner: PendingResource): Resource['indexes'] {
  const { node, resource, resolver } = owner;
  const flagged = entries(node, 'attributes')
    .filter(([, attribute]) => attribute.value.index)
    .map(([name, attribute]) => [{ value: name, origin: nodeAt(attribute, 'index').origin }]);
  const listed = items(node, 'indexes').map(
    (list) => (list.items ?? []) as readonly Node<string>[],
  );
  const indexes = new Map<string, IndexTerm[]>();
  resolver.problems.attemptEach([...flagged, ...listed], (names) =>
    indexes.set(names.map(({ value }) => value).join(), indexTerms(names, owner)),
  );
  const tenant = resource.tenancy?.attribute;
  const leading = new Set([
    resource.primaryKey[0],
    ...resource.identities.map(({ keys, ignoreCase }) =>
      ignoreCase ? undefined : (tenant ?? keys[0]),
    ),
    ...[...indexes.values()].map(([first]) => first?.attribute),
  ]);
  const foreignKeys = resource.relationships.flatMap((r) =>
    r.form === 'belongs_to' && r.attributes.length === 1 ? r.attribute : [],
  );
  for (const attribute of tenant ? [...foreignKeys, tenant] : foreignKeys) {
    if (!leading.has(attribute)) indexes.set(attribute.name, [{ attribute, descending: false }]);
  }
  return [...indexes.values()];
}
