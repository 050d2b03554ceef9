import { someNode } from '../../../expression/walk.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import { storedName } from '../dialects/names.js';
import type { MigrationBuilder } from './migration-builder.js';
import type { TableSchema } from './table-schema.js';

/**
 * Gives the features of a resource that every process on its table has to take part in. A release
 * that lacked one would show what it hides, or fail to keep what it keeps, so turning one on is no
 * mere addition. Listing a feature here, or in `Resource.features` as `history` does, is all that it takes to keep such releases away.
 */
export function featuresOf(resource: Resource): NonNullable<TableSchema['features']> {
  const features: Record<string, string | null> = {};
  if (resource.tenancy) features.tenancy = storedName(resource.tenancy.attribute.column);
  const archivedAt = archiveAttribute(resource);
  if (archivedAt) features.archive = storedName(archivedAt.column);
  for (const name of resource.features ?? []) features[name] = null;
  return features;
}

function archiveAttribute({ scopes, attributes }: Resource): Attribute | undefined {
  const scope = scopes.get('archive');
  return attributes.find(
    (attribute) =>
      scope && someNode(scope, (node) => node.kind === 'field' && node.name === attribute.name),
  );
}

export function featureNames({ features = {} }: TableSchema): string[] {
  return Object.keys(features).sort();
}

/** Lists the features that one table has and the other lacks, or has on another column. */
export function changedFeatures(
  from: TableSchema,
  to: TableSchema,
): { readonly name: string; readonly change: 'on' | 'off' | 'moved' }[] {
  if (from.features === undefined || to.features === undefined) return [];
  const columnOf = ({ features, columns }: TableSchema, feature: string): string | undefined => {
    const column = columns.find(({ name }) => name === features?.[feature]);
    return column?.id ?? column?.name;
  };
  const [old, next] = [featureNames(from), featureNames(to)];
  return [...new Set([...old, ...next])]
    .filter(
      (name) =>
        old.includes(name) !== next.includes(name) || columnOf(from, name) !== columnOf(to, name),
    )
    .map((name) => ({
      name,
      change: !old.includes(name) ? 'on' : next.includes(name) ? 'moved' : 'off',
    }));
}

/** Adds the step that records the wanted features. It comes after the columns are as wanted. */
export function recordFeatures(
  builder: MigrationBuilder,
  { name, declared, features }: TableSchema,
): void {
  const before = builder.table(name);
  if (JSON.stringify(before.features) === JSON.stringify(features)) return;
  const after = { ...before, features };
  const changes = changedFeatures(before, after).map(({ name, change }) =>
    change === 'moved' ? `move ${name} to another attribute` : `turn ${change} ${name}`,
  );
  builder.addStep(
    after,
    changes.length === 0
      ? { description: `remember the features of ${declared}`, impact: 'silent' }
      : { description: `${changes.join(' and ')} for ${declared}`, impact: 'breaking' },
  );
}
