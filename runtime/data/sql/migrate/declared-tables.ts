import { renameInCondition } from '../../../model/index-condition.js';
import { defined } from '../../../errors/invariant.js';
import type { Model } from '../../../model/model.js';
import {
  belongsTos,
  isCounter,
  type Attribute,
  type BelongsTo,
  type Identity,
  type IndexTerm,
  type Resource,
} from '../../../model/resource.js';
import { hasForeignKey, MAIN_SOURCE } from '../../../model/source.js';
import { derivedTablesOf } from '../derived-table.js';
import { storedName } from '../dialects/names.js';
import { conversionRecords } from './conversions.js';
import { featuresOf } from './features.js';
import { requiredMembers } from './members.js';
import { ownTablesFor } from './own-tables.js';
import { toStoredType } from './stored-type.js';
import {
  foreignKeyOn,
  indexOn,
  type ColumnSchema,
  type ForeignKeySchema,
  type IndexSchema,
  type TableSchema,
} from './table-schema.js';

const tablesOf = new WeakMap<Model, Map<string, readonly TableSchema[]>>();

/** Gives the tables that the manifests ask for in that source. Those of `main` include Ashlar's own. */
export function declaredTables(model: Model, source = MAIN_SOURCE): readonly TableSchema[] {
  const bySource = tablesOf.get(model) ?? new Map<string, readonly TableSchema[]>();
  tablesOf.set(model, bySource);
  let tables = bySource.get(source);
  if (tables === undefined) {
    const resources = resourcesIn(model, source).filter(
      ({ table, existing }) => table !== undefined && !existing,
    );
    bySource.set(
      source,
      (tables = [
        ...resources.map(tableOf),
        ...resourcesIn(model, source)
          .flatMap(derivedTablesOf)
          .map(({ schema }) => schema),
        ...(source === MAIN_SOURCE ? ownTablesFor(model) : []),
      ]),
    );
  }
  return tables;
}

export function resourcesIn({ resources }: Model, source: string): Resource[] {
  return [...resources.values()].filter((resource) => resource.source === source);
}

/**
 * Gives the unique index of an identity. The tenant comes first, so that the index also serves a
 * tenant's lists.
 */
export function identityIndex(
  resource: Resource,
  { keys, ignoreCase, where }: Identity,
): IndexSchema {
  const folded = ignoreCase ? keys.filter(({ type }) => type.base === 'string') : [];
  return indexOn(nameOf(resource), withTenant(resource, keys), {
    unique: true,
    folded: folded.map(columnName),
    where:
      where &&
      renameInCondition(where, (name) =>
        columnName(
          defined(
            resource.attributes.find((each) => each.name === name),
            name,
          ),
        ),
      ),
  });
}

export function foreignKeyOf({
  source,
  target,
  attributes,
  referenced,
  onDelete,
}: BelongsTo): ForeignKeySchema {
  return foreignKeyOn(nameOf(source), {
    columns: attributes.map(columnName),
    table: nameOf(target),
    references: referenced.map(columnName),
    onDelete,
  });
}

function tableOf(resource: Resource): TableSchema {
  const name = nameOf(resource);
  const primaryKey = resource.primaryKey.map(columnName);
  const links = belongsTos(resource);
  const indexes = [
    ...[...resource.identities, ...(resource.partialIdentities ?? [])].map((identity) =>
      identityIndex(resource, identity),
    ),
    ...resource.indexes.map((terms) => declaredIndex(name, terms)),
  ];
  for (const { columns } of links.map(foreignKeyOf)) {
    const exact = indexes
      .filter(({ folded, where }) => folded.length === 0 && !where)
      .map((index) => index.columns);
    const served = [primaryKey, ...exact].some((names) =>
      columns.every((column, at) => names[at] === column),
    );
    if (!served) indexes.push(indexOn(name, columns));
  }
  return {
    name,
    declared: resource.name,
    formerly: resource.renamedFrom,
    columns: resource.attributes.map(columnOf),
    primaryKey,
    indexes: distinct(indexes),
    foreignKeys: distinct(links.filter(hasForeignKey).map(foreignKeyOf)),
    features: featuresOf(resource),
  };
}

function declaredIndex(table: string, terms: readonly IndexTerm[]): IndexSchema {
  const columnIn = ({ attribute }: IndexTerm) => columnName(attribute);
  const descending = terms.filter((term) => term.descending).map(columnIn);
  return indexOn(table, terms.map(columnIn), { descending });
}

function columnOf(attribute: Attribute): ColumnSchema {
  return {
    name: columnName(attribute),
    declared: attribute.name,
    formerly: attribute.renamedFrom,
    type: toStoredType(attribute.type),
    required: attribute.type.required,
    counter: isCounter(attribute) || undefined,
    applied: conversionRecords(attribute),
    requires: requiredMembers(attribute.type),
  };
}

function nameOf(resource: Resource): string {
  return storedName(defined(resource.table, `the table of ${resource.name}`));
}

function columnName(attribute: Attribute): string {
  return storedName(attribute.column);
}

function withTenant({ tenancy }: Resource, keys: readonly Attribute[]): string[] {
  return [...new Set(tenancy ? [tenancy.attribute, ...keys] : keys)].map(columnName);
}

function distinct<T extends { readonly name: string }>(items: readonly T[]): T[] {
  return [...new Map(items.map((item) => [item.name, item])).values()];
}

export { belongsTos, isCounter };
