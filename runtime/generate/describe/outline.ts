import { findNode, mapNode, type Node, nodeFrom } from '../../manifest/node.js';
import type { Manifest } from '../../model/manifest.js';
import type { Model } from '../../model/model.js';
import type { Attribute, Resource } from '../../model/resource.js';
import { FinishedManifest } from '../../registry/manifest-view.js';
import { SecretMasker } from './secrets.js';

/**
 * A manifest that is safe to show. All transformers have run on it, and it holds no value from
 * `env()`.
 */
export interface ManifestOutline {
  readonly manifest: Manifest;
  readonly root: Node;
  readonly explanations: readonly { readonly extension: string; readonly text: string }[];
}

export function outlinesOf(model: Model, manifests = model.manifests): ManifestOutline[] {
  const secrets = new SecretMasker(
    model.manifests.map((each) => FinishedManifest.treesOf(each).untransformed),
  );
  return manifests.map((manifest) => {
    const root = withNameFirst(secrets.maskNode(FinishedManifest.treesOf(manifest).root));
    const resource = manifest.kind === 'resource' && model.resources.get(manifest.name);
    return {
      manifest,
      root: resource ? withImpliedAttributes(root, resource, manifest) : root,
      explanations: model.registry
        .explain(manifest)
        .map(({ extension, text }) => ({ extension, text: secrets.mask(text) })),
    };
  });
}

/**
 * Moves `kind`, `name` and the like to the top, because merging puts the keys of fragments first.
 */
function withNameFirst({ entries, origin }: Node): Node {
  const all = [...(entries ?? [])];
  const first = all.filter(([key]) => ['kind', 'name', 'description', 'use'].includes(key));
  return mapNode(new Map([...first, ...all]), origin);
}

/**
 * Adds the attributes that a manifest need not declare: the default primary key and the foreign
 * keys.
 */
function withImpliedAttributes(root: Node, resource: Resource, manifest: Manifest): Node {
  const declared = new Set(manifest.getEntities(['attributes']).map(({ name }) => name));
  const implied = resource.attributes.filter(({ name }) => !declared.has(name));
  if (implied.length === 0) return root;
  const attributes = findNode(root, ['attributes']);
  const entries = implied.map((attribute): [string, Node] => [
    attribute.name,
    impliedNode(attribute, resource, root),
  ]);
  const all = new Map([...entries, ...(attributes?.entries ?? [])]);
  const section = mapNode(all, attributes?.origin ?? root.origin);
  return mapNode(new Map(root.entries).set('attributes', section), root.origin);
}

function impliedNode(attribute: Attribute, { relationships }: Resource, { origin }: Node): Node {
  const holder = relationships.find(
    (each) => each.form === 'belongs_to' && each.attributes.includes(attribute),
  );
  const { type, primaryKey, generated } = attribute;
  const value = {
    type: type.base,
    ...(primaryKey && { primary_key: true }),
    ...(generated && { generated }),
    ...(type.required && !primaryKey && { required: true }),
  };
  const transformer = holder ? `the relationship ${holder.name}` : 'default';
  return nodeFrom(value, { ...origin, transformer });
}
