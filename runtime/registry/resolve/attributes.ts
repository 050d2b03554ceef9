import {
  items,
  nodeAt,
  entries,
  keyOf,
  type Node,
  nodeFrom,
  validated,
} from '../../manifest/node.js';
import { ManifestError } from '../../manifest/problems.js';
import type { Attribute } from '../../model/resource.js';
import { isSortable } from '../../values/traits.js';
import type { ValueType } from '../../values/type.js';
import type { AttributeSpec, RelationshipSpec } from '../generated/specs.js';
import { foreignKeyNames, foreignKeyType } from './foreign-keys.js';
import { addMigrationKeys } from './migration-keys.js';
import { lookUp, namedEntity } from './names.js';
import { requireSortable } from './paths.js';
import type { Mutable, PendingResource } from './pending-resource.js';
import { defaultAt, typeAt } from './types.js';

const DEFAULT_KEY = { type: 'uuid', primary_key: true, generated: true };

/**
 * An attribute's declaration, with the `belongs_to` relationships that use it as their foreign key.
 */
interface DeclaredAttribute {
  readonly name: string;
  /** Absent for a foreign key that only its relationship declares. */
  readonly declared?: Node<AttributeSpec>;
  /** Whether the resource's own `primary_key` lists it. */
  isListedAsKey?: boolean;
  readonly links: (readonly [string, Node<RelationshipSpec>])[];
}

/** Declares the resource's attributes, including its foreign keys and the default `id`. */
export function declareAttributes(owner: PendingResource): void {
  const written = declaredAttributes(owner);
  if (owner.resource.table !== undefined && !written.some(isKey)) {
    written.unshift({ name: 'id', declared: defaultKey(owner, written), links: [] });
  }
  for (const each of written) {
    const node = each.declared ?? each.links[0]?.[1] ?? owner.node;
    if (isKey(each)) owner.key.push(each.name);
    owner.declare('attribute', each.name, node, () => resolveAttribute(each, node, owner));
  }
}

function declaredAttributes({ node, name: owner, resolver }: PendingResource): DeclaredAttribute[] {
  const byName = new Map<string, DeclaredAttribute>();
  for (const [name, declared] of entries(node, 'attributes')) {
    byName.set(name, { name, declared, links: [] });
  }
  for (const link of entries(node, 'relationships')) {
    if (link[1].value.belongs_to === undefined) continue;
    for (const name of foreignKeyNames(...link)) {
      const written = byName.get(name) ?? { name, links: [] };
      written.links.push(link);
      byName.set(name, written);
    }
  }
  resolver.problems.attemptEach(items(node, 'primary_key'), (key) => {
    lookUp(byName, key.value, key, `${owner} has no attribute`).isListedAsKey = true;
  });
  return [...byName.values()];
}

function isKey({ declared, links, isListedAsKey }: DeclaredAttribute): boolean {
  if (isListedAsKey) return true;
  return declared?.value.primary_key === true || links.some(([, link]) => link.value.primary_key);
}

function defaultKey(
  { node, resolver }: PendingResource,
  written: DeclaredAttribute[],
): Node<AttributeSpec> {
  const { registry, problems } = resolver;
  const taken = written.find(({ name }) => name === 'id')?.declared;
  if (node.value.existing) {
    const message = 'an existing table gets no "id", so it needs a primary_key';
    problems.error(
      nodeAt(node, 'name'),
      'missing_key',
      message,
      'name the attributes that tell its rows apart',
    );
  } else if (taken) {
    const message = 'with no primary_key the resource gets its own "id"';
    problems.error(keyOf(taken), 'duplicate', message, 'add "primary_key: true" to this one');
  }
  const key = nodeFrom(DEFAULT_KEY, keyOf(nodeAt(node, 'name')).origin);
  return validated(registry.expand(key, 'attribute', problems));
}

function resolveAttribute(
  written: DeclaredAttribute,
  node: Node<unknown>,
  owner: PendingResource,
): Attribute {
  const { name, declared } = written;
  const spec = declared?.value;
  const links = written.links.map(([, link]) => link.value);
  const isTenant = name === owner.tenantAttribute;
  const type = typeOf(written, isKey(written) || isTenant || links.some((l) => l.required), owner);
  const attribute: Mutable<Attribute> = {
    kind: 'attribute',
    ...namedEntity(name, node),
    type,
    column: spec?.column ?? name,
    primaryKey: isKey(written),
    generated: spec?.generated ?? false,
    writable: !isTenant && spec?.writable !== false && links.every((link) => link.writable),
    private: spec?.private === true || links.some((link) => link.private),
    filterable: spec?.filterable ?? true,
    sortable: spec?.sortable !== false && isSortable(type),
    renamedFrom: spec?.renamed_from,
  };
  if (attribute.primaryKey) requireSortable(attribute, keyOf(node), 'a key');
  if (declared) addDefaultAndMigrationKeys(attribute, declared, owner);
  return attribute;
}

function typeOf(
  { name, declared, links }: DeclaredAttribute,
  required: boolean,
  owner: PendingResource,
): ValueType {
  const overrides = required ? { required } : undefined;
  if (declared) return typeAt(declared, owner.resolver.registry.types, overrides);
  const [link] = links;
  if (!link) throw new Error('An attribute is declared by itself or by a relationship.');
  return foreignKeyType(link, name, required, owner);
}

/**
 * Resolves an attribute's default and migration keys. An error in them leaves the attribute usable,
 * so it is recorded and not thrown.
 */
function addDefaultAndMigrationKeys(
  attribute: Mutable<Attribute>,
  node: Node<AttributeSpec>,
  owner: PendingResource,
): void {
  const { resolver } = owner;
  attribute.default = resolver.attempt(() =>
    defaultAt(node, attribute.type, resolver, owner.environmentWithoutRecord()),
  );
  resolver.attempt(() => checkGenerated(attribute, node, owner));
  addMigrationKeys(attribute, node, owner);
}

function checkGenerated(
  attribute: Attribute,
  node: Node<AttributeSpec>,
  owner: PendingResource,
): void {
  if (!attribute.generated) return;
  const refuse = (message: string) =>
    new ManifestError(nodeAt(node, 'generated'), 'conflict', message);
  const { base } = attribute.type;
  if (attribute.default) throw refuse('a generated attribute has no default');
  if (base === 'uuid') return;
  if (base !== 'integer' && base !== 'bigint') {
    throw refuse('only an integer, a bigint or a uuid can be generated');
  }
  if (!attribute.primaryKey || owner.key.length > 1) {
    throw refuse('a number can be generated only if it is the whole primary key');
  }
}
