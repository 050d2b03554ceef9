import { child, entries, type Node, nodeAt, validated } from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Attribute, BelongsTo } from '../../model/resource.js';
import { describeType } from '../../values/traits.js';
import type { ValueType } from '../../values/type.js';
import type { RelationshipSpec, TypeSpec } from '../generated/specs.js';
import type { PendingResource } from './pending-resource.js';
import { typeAt } from './types.js';

type BelongsToNode = Node<RelationshipSpec>;

/** The name of a `belongs_to`, and its node. */
export type DeclaredLink = readonly [string, BelongsToNode];

/** Lists the names of the attributes that make up a foreign key. */
export function foreignKeyNames(name: string, link: BelongsToNode): readonly string[] {
  return [link.value.attribute ?? `${name}_id`].flat();
}

/**
 * Returns the resource that a key of the relationship names. It must be one that stores records.
 */
export function storedResourceAt(node: Node<string>, owner: PendingResource): PendingResource {
  const target = owner.resourceNamed(node.value, node);
  if (target.resource.table !== undefined) return target;
  throw new ManifestError(node, 'conflict', `${target.name} has no table, and so no records`);
}

/** Finds the attribute of the target that the part `held` of the foreign key refers to. */
function referencedAttribute(
  [name, link]: DeclaredLink,
  held: string,
  owner: PendingResource,
): [PendingResource, Attribute] {
  const target = storedResourceAt(validated(nodeAt(link, 'belongs_to')), owner);
  const stated = child(link, 'references');
  const parts = foreignKeyNames(name, link);
  const wanted = stated ? [stated.value].flat() : target.key;
  const referenced = wanted[parts.indexOf(held)];
  if (wanted.length === parts.length && referenced !== undefined) {
    return [target, target.attribute(referenced, stated ?? link)];
  }
  if (!stated && parts.length === 1) {
    const message = `${target.name} has a composite key, which one attribute cannot hold`;
    const hint = `list an attribute for each of ${wanted.join(', ')} under "attribute", or name a unique attribute of it with "references"`;
    throw new ManifestError(nodeAt(link, 'belongs_to'), 'conflict', message, hint);
  }
  const message = `the foreign key has (${parts.join(', ')}), but refers to ${target.name} (${wanted.join(', ')})`;
  const hint = 'list as many under "attribute" as under "references", in the same order';
  throw new ManifestError(stated ?? nodeAt(link, 'attribute'), 'conflict', message, hint);
}

/** Returns the type of a foreign key's attribute, which is that of the attribute it refers to. */
export function foreignKeyType(
  link: DeclaredLink,
  held: string,
  required: boolean,
  owner: PendingResource,
): ValueType {
  const [target, { name, type }] = referencedAttribute(link, held, owner);
  const source = target.fields.get(name)?.node ?? link[1];
  const onward = entries(target.node, 'relationships').find(([, node]) => node === source);
  if (onward) return foreignKeyType(onward, name, required, target);
  const overrides = { required, description: null, sensitive: type.sensitive };
  return typeAt(validated<TypeSpec>(source), owner.resolver.registry.types, overrides);
}

export function resolveForeignKey(
  name: string,
  link: BelongsToNode,
  owner: PendingResource,
): Pick<
  BelongsTo,
  'target' | 'attributes' | 'referenced' | 'attribute' | 'references' | 'onDelete' | 'authorize'
> {
  const { on_delete: onDelete = 'restrict', authorize = true } = link.value;
  const target = storedResourceAt(validated(nodeAt(link, 'belongs_to')), owner);
  const pairs = foreignKeyNames(name, link).map((held) => {
    const attribute = owner.attribute(held, link);
    const [, references] = referencedAttribute([name, link], held, owner);
    checkPart(attribute, references, target, link);
    return { attribute, references };
  });
  // MySQL needs the parts in the order of the index that they refer to.
  const index = uniqueIndexOn(
    pairs.map(({ references }) => references.name),
    target,
    link,
  );
  const ordered = pairs.toSorted(
    (a, b) => index.indexOf(a.references.name) - index.indexOf(b.references.name),
  );
  return {
    target: target.resource,
    attributes: ordered.map(({ attribute }) => attribute),
    referenced: ordered.map(({ references }) => references),
    ...pairs.reduce((best, pair) =>
      generality(pair.attribute, name, owner) <= generality(best.attribute, name, owner)
        ? pair
        : best,
    ),
    onDelete,
    authorize,
  };
}

/** Ranks the parts of a foreign key by how much else they mean. The lowest is the main attribute. */
function generality({ name, primaryKey }: Attribute, link: string, owner: PendingResource): number {
  if (name === owner.tenantAttribute) return 4;
  const isShared = entries(owner.node, 'relationships').some(
    ([other, node]) =>
      other !== link && node.value.belongs_to && foreignKeyNames(other, node).includes(name),
  );
  return (isShared ? 2 : 0) + Number(primaryKey);
}

function checkPart(
  attribute: Attribute,
  references: Attribute,
  target: PendingResource,
  link: BelongsToNode,
): void {
  const [held, wanted] = [attribute.type, references.type];
  if (held.base !== wanted.base || held.scale !== wanted.scale) {
    const theirs = `${target.name}.${references.name} is ${describeType(wanted)}`;
    const message = `${attribute.name} is ${describeType(held)}, but ${theirs}`;
    throw new ManifestError(
      link,
      'invalid_type',
      message,
      'give it that type, or leave it undeclared',
    );
  }
  if (link.value.on_delete === 'nullify' && held.required) {
    const message = `${attribute.name} is required, so it cannot be set to null`;
    throw new ManifestError(
      nodeAt(link, 'on_delete'),
      'conflict',
      message,
      'use restrict or cascade',
    );
  }
}

/**
 * Finds the key or identity that has exactly the referenced attributes, and returns them in its
 * order. A foreign key needs a unique index on just those columns.
 */
function uniqueIndexOn(
  names: readonly string[],
  target: PendingResource,
  link: BelongsToNode,
): readonly string[] {
  const isSame = (keys: readonly string[]) =>
    keys.length === names.length && keys.every((key) => names.includes(key));
  if (isSame(target.key)) return target.key;
  const { tenantAttribute: tenant } = target;
  const index = [...target.identities.values()]
    .map((identity) => identity())
    .filter(({ ignoreCase }) => !ignoreCase)
    .map(({ keys }) => [tenant ?? [], keys.map(({ name }) => name)].flat())
    .find(isSame);
  if (index) return index;
  const subject =
    names.length === 1 ? `${target.name}.${names.join()}` : `${target.name} (${names.join(', ')})`;
  const refuse = (message: string, hint: string) =>
    new ManifestError(nodeAt(link, 'references'), 'conflict', `${subject} ${message}`, hint);
  if (tenant !== undefined && !names.includes(tenant)) {
    throw refuse(
      'can be unique only within a tenant',
      `point at its primary key, or add ${tenant} to both sides`,
    );
  }
  throw refuse(
    'is not unique',
    names.length === 1 ? 'give it "unique: true"' : 'give it an identity with those keys',
  );
}
