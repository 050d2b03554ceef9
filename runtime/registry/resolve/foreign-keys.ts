import { at, child, type Node, validated } from '../../manifest/node.js';
import { Mistake } from '../../manifest/problems.js';
import type { Attribute, BelongsTo } from '../../model/resource.js';
import { describeType } from '../../values/traits.js';
import type { ValueType } from '../../values/type.js';
import type { RelationshipSpec, TypeSpec } from '../generated/specs.js';
import type { PendingResource } from './pending.js';
import { typeAt } from './types.js';

type Link = Node<RelationshipSpec>;

export function foreignKeyName(name: string, link: Link): string {
  return link.value.attribute ?? `${name}_id`;
}

/**
 * Returns the resource that a key of the relationship names. It must be one that stores records.
 */
export function storedResourceAt(node: Node<string>, owner: PendingResource): PendingResource {
  const target = owner.other(node.value, node);
  if (target.resource.table !== undefined) return target;
  throw new Mistake(node, 'conflict', `${target.name} has no table, and so no records`);
}

function referenced(link: Link, owner: PendingResource): [PendingResource, Attribute] {
  const target = storedResourceAt(validated(at(link, 'belongs_to')), owner);
  const stated = child(link, 'references');
  if (stated) return [target, target.attribute(stated.value, stated)];
  const [key, second] = target.key;
  if (key !== undefined && second === undefined) return [target, target.attribute(key, link)];
  const message = `${target.name} has a composite key, which one attribute cannot hold`;
  const hint = 'name a unique attribute of it with "references"';
  throw new Mistake(at(link, 'belongs_to'), 'conflict', message, hint);
}

/** Returns the type of a foreign key, which is that of the attribute it refers to. */
export function foreignKeyType(link: Link, required: boolean, owner: PendingResource): ValueType {
  const [target, { name, type }] = referenced(link, owner);
  const source = target.fields.get(name)?.node ?? link;
  if (source.entries?.has('belongs_to')) return foreignKeyType(validated(source), required, target);
  const overrides = { required, description: null, sensitive: type.sensitive };
  return typeAt(validated<TypeSpec>(source), owner.resolver.registry.types, overrides);
}

export function resolveForeignKey(
  name: string,
  link: Link,
  owner: PendingResource,
): Pick<BelongsTo, 'target' | 'attribute' | 'references' | 'onDelete' | 'authorize'> {
  const attribute = owner.attribute(foreignKeyName(name, link), link);
  const [target, references] = referenced(link, owner);
  const { on_delete: onDelete = 'restrict', authorize = true } = link.value;
  const [held, wanted] = [attribute.type, references.type];
  if (held.base !== wanted.base || held.scale !== wanted.scale) {
    const theirs = `${target.name}.${references.name} is ${describeType(wanted)}`;
    const message = `${attribute.name} is ${describeType(held)}, but ${theirs}`;
    throw new Mistake(link, 'invalid_type', message, 'give it that type, or leave it undeclared');
  }
  if (onDelete === 'nullify' && held.required) {
    const message = `${attribute.name} is required, so it cannot be set to null`;
    throw new Mistake(at(link, 'on_delete'), 'conflict', message, 'use restrict or cascade');
  }
  if (link.value.references !== undefined) requireUnique(target, references, link);
  return { target: target.resource, attribute, references, onDelete, authorize };
}

/**
 * Refuses a referenced attribute that is not unique by itself, because a foreign key needs a unique
 * index on exactly that column.
 */
function requireUnique(target: PendingResource, attribute: Attribute, link: Link): void {
  if (attribute.primaryKey && target.key.length === 1) return;
  const refuse = (message: string, hint: string) =>
    new Mistake(
      at(link, 'references'),
      'conflict',
      `${target.name}.${attribute.name} ${message}`,
      hint,
    );
  if (target.tenantAttribute !== undefined) {
    throw refuse('can be unique only within a tenant', 'point at its primary key');
  }
  const isUnique = [...target.identities.values()].some((identity) => {
    const { keys, ignoreCase } = identity();
    return !ignoreCase && keys.length === 1 && keys[0] === attribute;
  });
  if (!isUnique) throw refuse('is not unique', 'give it "unique: true"');
}
