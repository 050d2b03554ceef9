import type { FoundForeignKey } from '../../data/sql/existing/found-table.js';
import type { Json } from '../../values/json.js';
import { pluralOf } from './names.js';
import {
  attributesOf,
  identityColumns,
  isIndexable,
  makeIndexable,
  sameColumns,
  type PulledAttribute,
  type PulledTable,
} from './tables.js';

/** A foreign key between two pulled tables. */
interface PulledForeignKey {
  readonly source: PulledTable;
  readonly target: PulledTable;
  readonly found: FoundForeignKey;
  readonly attributes: readonly PulledAttribute[];
  readonly references: readonly PulledAttribute[];
}

/** A foreign key, with the name of the `belongs_to` that it became. */
interface NamedForeignKey extends PulledForeignKey {
  readonly name: string;
}

/**
 * Turns foreign keys into relationships, in both directions and through join tables. Each kind is
 * named before the next, so that in a clash the most direct relationship gets the plain name.
 */
export function addRelationships(tables: readonly PulledTable[]): void {
  const byName = new Map(tables.map((table) => [table.found.name, table]));
  const foreignKeys = tables.flatMap((table) => foreignKeysOf(table, byName));
  alignTypes(foreignKeys);
  const links = foreignKeys.filter(isUsable).map(addBelongsTo);
  for (const table of tables.filter(({ isServed }) => isServed)) {
    const own = links.filter(({ source }) => source === table);
    for (const link of own) addInverse(link, own);
  }
  for (const table of tables.filter(({ isServed }) => isServed)) {
    const [first, second, third] = links.filter(({ source }) => source === table);
    if (!first || !second || third || !isJoin(first, second)) continue;
    addManyToMany(first, second);
    addManyToMany(second, first);
  }
}

function foreignKeysOf(
  source: PulledTable,
  tables: ReadonlyMap<string, PulledTable>,
): PulledForeignKey[] {
  const spell = ({ columns, table, references }: FoundForeignKey) =>
    JSON.stringify([columns, table, references]);
  const distinct = new Map(source.found.foreignKeys.map((found) => [spell(found), found]));
  // The order of a database's constraints may change, and the names of relationships must not.
  const sorted = [...distinct].sort(([a], [b]) => (a < b ? -1 : 1));
  return sorted.flatMap(([, found]) => {
    const target = tables.get(found.table);
    if (target === undefined) return [];
    const attributes = attributesOf(source, found.columns);
    const references = attributesOf(target, found.references);
    if (attributes && references) return { source, target, found, attributes, references };
    leaveOut(source, found, 'one of its columns is left out');
    return [];
  });
}

function leaveOut(source: PulledTable, { columns, table }: FoundForeignKey, reason: string): void {
  const from = columns.map((column) => JSON.stringify(column)).join(', ');
  source.notes.push(
    `the foreign key from ${from} to ${JSON.stringify(table)} is left out: ${reason}`,
  );
}

const TYPE_FAMILIES: readonly (readonly (Json | undefined)[])[] = [
  ['integer', 'bigint'],
  ['string', 'enum'],
];

/**
 * Gives each foreign key the type of what it refers to, where the two differ only as `int` and
 * `bigint` do. A key may itself be a foreign key, so this repeats until nothing changes.
 */
function alignTypes(foreignKeys: readonly PulledForeignKey[]): void {
  const pairs = foreignKeys.flatMap(({ attributes, references }) =>
    attributes.map((attribute, index) => [attribute, references[index] ?? attribute] as const),
  );
  for (const attribute of pairs.flat()) makeIndexable(attribute);
  const aligned = new Set<PulledAttribute>();
  for (let count = -1; count < aligned.size;) {
    count = aligned.size;
    for (const [attribute, { keys: wanted }] of pairs) {
      const { keys } = attribute;
      const family = TYPE_FAMILIES.find((types) => types.includes(keys.type));
      if (keys.type === wanted.type || aligned.has(attribute) || !family?.includes(wanted.type))
        continue;
      aligned.add(attribute);
      // A wider type keeps the range of its own column.
      const copied = wanted.type === 'bigint' ? ['type'] : TYPE_KEYS;
      for (const key of copied) keys[key] = wanted[key];
    }
  }
}

const TYPE_KEYS = ['type', 'min', 'max', 'values', 'max_length', 'trim', 'allow_empty'];

function isUsable({ source, target, found, attributes, references }: PulledForeignKey): boolean {
  const unique = [target.key, ...identityColumns(target)];
  const isAlike = ({ keys }: PulledAttribute, index: number) =>
    ['type', 'scale'].every((key) => keys[key] === references[index]?.keys[key]);
  const faults = [
    !target.isServed && 'that table has no key',
    !unique.some((columns) => sameColumns(columns, found.references)) &&
      'what it refers to is not unique',
    !(attributes.every(isAlike) && attributes.every(isIndexable)) &&
      'its type differs from what it refers to',
  ];
  const fault = faults.find((each) => each !== false);
  if (fault !== undefined) leaveOut(source, found, fault);
  return fault === undefined;
}

function addBelongsTo(link: PulledForeignKey): NamedForeignKey {
  const { source, target, found, attributes, references } = link;
  const name = source.fieldNames.claim(...belongsToNames(link));
  const listed = (list: readonly PulledAttribute[]) =>
    list.length === 1 ? list[0]?.name : list.map((each) => each.name);
  const isRequired = attributes.some(({ keys }) => keys.required ?? keys.primary_key);
  const isKey = found.references.join('\0') === target.key.join('\0') && attributes.length === 1;
  // The database could not set a required column to null, and would refuse the delete.
  const isRestricted =
    found.onDelete === 'restrict' || (found.onDelete === 'nullify' && isRequired);
  source.relationships.set(name, {
    belongs_to: target.resource,
    attribute: listed(attributes) === `${name}_id` ? undefined : listed(attributes),
    references: isKey ? undefined : listed(references),
    on_delete: isRestricted ? undefined : found.onDelete,
  });
  return { ...link, name };
}

/** `artist_id` gives `artist`, `country_code` gives `country`, and `reports_to` gives `reports_to_employee`. */
function belongsToNames({
  target,
  attributes,
  references,
}: PulledForeignKey): [string, ...string[]] {
  const held = attributes.map(({ name }) => name).join('_');
  const long = held === target.resource ? `${held}_record` : `${held}_${target.resource}`;
  if (attributes.length > 1 || held === 'id') return [target.resource, long];
  const suffix = ['_id', `_${references[0]?.name}`].find((each) => held.endsWith(each));
  return suffix === undefined ? [long] : [held.slice(0, -suffix.length), long];
}

function isUnique(table: PulledTable, columns: readonly string[]): boolean {
  return [table.key, ...identityColumns(table)].some((unique) => sameColumns(unique, columns));
}

function addInverse(link: NamedForeignKey, siblings: readonly NamedForeignKey[]): void {
  const { source, target, found, name } = link;
  const isOne = isUnique(source, found.columns);
  const plain = isOne ? source.resource : pluralOf(source.resource);
  const isAmbiguous = siblings.some((other) => other !== link && other.target === target);
  const qualified = `${plain}_by_${name}`;
  target.relationships.set(target.fieldNames.claim(isAmbiguous ? qualified : plain, qualified), {
    [isOne ? 'has_one' : 'has_many']: source.resource,
    // It is always stated, so that a `belongs_to` in the user's file cannot make it ambiguous.
    inverse: name,
  });
}

/** A table joins two others if its two foreign keys are unique together, and neither is alone. */
function isJoin(first: NamedForeignKey, second: NamedForeignKey): boolean {
  const [a, b] = [first.found.columns, second.found.columns];
  const { source } = first;
  const both = [...new Set([...a, ...b])];
  return (
    isUnique(source, both) &&
    both.length > Math.max(a.length, b.length) &&
    !isUnique(source, a) &&
    !isUnique(source, b)
  );
}

function addManyToMany(from: NamedForeignKey, to: NamedForeignKey): void {
  const plain = pluralOf(from.target === to.target ? to.name : to.target.resource);
  const name = from.target.fieldNames.claim(plain, `${plain}_through_${from.source.resource}`);
  from.target.relationships.set(name, {
    many_to_many: to.target.resource,
    through: from.source.resource,
    from: from.name,
    to: to.name,
  });
}
