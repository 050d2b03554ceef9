import { describeStoredType, sameType, toStoredType } from '../../data/sql/migrate/stored-type.js';
import { print } from '../../expression/print.js';
import type { Expr } from '../../expression/tree.js';
import type { Attribute, BelongsTo, Resource } from '../../model/resource.js';
import type { Difference } from './difference.js';
import { mapPair, nameOf, pairByKey, type VersionPair, type MatchedVersions } from './versions.js';

type StorageChange = readonly [effect: 'adds' | 'converts' | 'retires', message: string];

const RELOAD = 'old processes must reload';

/**
 * Lists what a migration between the versions would do. Only a plan against a database can tell
 * whether the stored rows allow it.
 */
export function storageDifferences(versions: MatchedVersions): Difference[] {
  return versions.resources.flatMap((pair) => {
    const tables = mapPair(pair, (resource) =>
      resource.table === undefined ? undefined : resource,
    );
    const name = nameOf(pair);
    const own = toDifferences(name, tableChanges(versions, tables));
    if (!tables.before || !tables.after) return own;
    const columns = versions.fieldsOf(pair).flatMap((fields) => {
      const attributes = mapPair(fields, (field) =>
        field.kind === 'attribute' ? field : undefined,
      );
      const links = mapPair(attributes, (attribute, side) => linkOver(attribute, tables[side]));
      return toDifferences(`${name}.${nameOf(fields)}`, columnChanges(versions, attributes, links));
    });
    return [...own, ...columns];
  });
}

function toDifferences(subject: string, changes: readonly StorageChange[]): Difference[] {
  return changes.map(([effect, message]) => ({ area: 'storage', subject, effect, message }));
}

function tableChanges(
  versions: MatchedVersions,
  { before, after }: VersionPair<Resource>,
): StorageChange[] {
  if (before === undefined) return after ? [['adds', 'a new table']] : [];
  if (after === undefined) return [['retires', 'its records stay until they are pruned']];
  const changes: StorageChange[] = [];
  if (before.table !== after.table)
    changes.push(['converts', `renamed from ${before.table}; ${RELOAD}`]);
  const idsOf = (attributes: readonly Attribute[]) =>
    attributes.map((each) => versions.idOf(each)).join();
  const namesOf = (attributes: readonly Attribute[]) =>
    attributes.map(({ name }) => name).join(', ');
  if (idsOf(before.primaryKey) !== idsOf(after.primaryKey)) {
    changes.push(['converts', `its key moves to ${namesOf(after.primaryKey)}; ${RELOAD}`]);
  }
  const indexes = mapPair({ before, after }, (resource) => {
    const unique = [...resource.identities, ...(resource.partialIdentities ?? [])].map(
      ({ keys, ignoreCase, where }): [string, string] => [
        `unique ${idsOf(keys)} ${ignoreCase} ${JSON.stringify(where)}`,
        `a ${where ? 'partial ' : ''}unique index on ${namesOf(keys)}`,
      ],
    );
    const plain = resource.indexes.map((terms): [string, string] => [
      terms.map(({ attribute, descending }) => `${versions.idOf(attribute)} ${descending}`).join(),
      `an index on ${namesOf(terms.map(({ attribute }) => attribute))}`,
    ]);
    const tenancy = resource.tenancy ? [resource.tenancy.attribute] : [];
    return new Map([
      ...unique,
      ...plain,
      ...tenancy.map((each): [string, string] => [
        `tenancy ${idsOf(tenancy)}`,
        `tenancy by ${each.name}; ${RELOAD}`,
      ]),
      ...(resource.scopes.has('archive')
        ? [['archive', `archive; ${RELOAD}`] as [string, string]]
        : []),
    ]);
  });
  for (const [, index] of pairByKey(indexes)) {
    if (index.before === undefined && index.after) changes.push(['adds', index.after]);
    if (index.after === undefined && index.before) changes.push(['retires', index.before]);
  }
  return changes;
}

function linkOver(attribute: Attribute, resource: Resource | undefined): BelongsTo | undefined {
  const links = resource?.relationships.filter((each) => each.form === 'belongs_to');
  return links?.find((link) => link.attribute === attribute);
}

function columnChanges(
  versions: MatchedVersions,
  { before, after }: VersionPair<Attribute>,
  links: VersionPair<BelongsTo>,
): StorageChange[] {
  if (after === undefined)
    return before ? [['retires', 'its values stay until they are pruned']] : [];
  const shown = (expr: Expr) => (after.type.sensitive ? 'an expression' : print(expr));
  const fill = after.backfill ?? after.default;
  const filled = fill && `stored records get ${shown(fill)}`;
  if (before === undefined) return [['adds', ['a new column', filled].filter(Boolean).join('; ')]];

  const [from, to] = [toStoredType(before.type), toStoredType(after.type)];
  const isRenamed = before.name !== after.name || before.column !== after.column;
  const targets = mapPair(links, ({ referenced }) =>
    referenced.map((each) => versions.idOf(each)).join(),
  );
  const isRetargeted = !!links.before && !!links.after && targets.before !== targets.after;
  if (after.convert && (isRenamed || isRetargeted || !sameType(from, to))) {
    const source = isRenamed ? `from ${before.name} ` : '';
    return [['converts', `${source}by ${shown(after.convert)}; ${RELOAD}`]];
  }

  const changes: StorageChange[] = [];
  if (before.column !== after.column)
    changes.push(['converts', `renamed from ${before.column}; ${RELOAD}`]);
  const renamed = [...(after.renamedValues ?? [])].filter(
    ([value, old]) => before.renamedValues?.get(value) !== old,
  );
  for (const [value, old] of renamed)
    changes.push(['converts', `${old} becomes ${value}; ${RELOAD}`]);
  if (!sameType(from, to) && renamed.length === 0) {
    const onlyGains = !!to.values && !!from.values?.every((value) => to.values?.includes(value));
    changes.push([
      onlyGains ? 'adds' : 'converts',
      `from ${describeStoredType(from)} to ${describeStoredType(to)}`,
    ]);
  }
  if (links.after && targets.before !== targets.after) {
    const { target, referenced } = links.after;
    changes.push([
      isRetargeted ? 'converts' : 'adds',
      `now refers to ${target.name}.${referenced.map(({ name }) => name).join(', ')}`,
    ]);
  }
  if (after.type.required && !before.type.required) {
    const consequence = fill ? `nulls become ${shown(fill)}` : 'refused if a record has none';
    changes.push(['converts', `now required; ${consequence}`]);
  }
  return changes;
}
