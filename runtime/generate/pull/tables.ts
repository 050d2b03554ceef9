import type { FoundColumn, FoundTable } from '../../data/sql/existing/found-table.js';
import type { Json } from '../../values/json.js';
import { DEFAULT_MAX_LENGTH } from '../../values/types/text.js';
import { exactNamesFirst, NameSet, toSnakeCase } from './names.js';

/** The keys of an attribute, relationship or identity. One that is undefined is not written. */
export type EntityKeys = Record<string, Json | undefined>;

export interface PulledAttribute {
  readonly name: string;
  readonly keys: EntityKeys;
}

/** One table or view, on its way to becoming a fragment. */
export interface PulledTable {
  readonly found: FoundTable;
  /** The NAME of its two files. */
  readonly name: string;
  /** The name of its resource, and the plural if that is not the default. */
  readonly resource: string;
  readonly plural?: string;
  /** Whether its resource is loaded, so that relationships may lead to it. */
  readonly isServed: boolean;
  /** The columns of its key. It is empty if the database promises none. */
  readonly key: readonly string[];
  /** A column that is probably the key. It goes in the user's file, where it can be changed. */
  readonly guessedKey?: string;
  /** The attributes, by the names of their columns. */
  readonly attributes: ReadonlyMap<string, PulledAttribute>;
  readonly fieldNames: NameSet;
  readonly relationships: Map<string, EntityKeys>;
  /** What was left out or changed. Each becomes a comment and a warning. */
  readonly notes: string[];
}

/** JSON:API reserves the first two, and an expression could not name the others. */
const RESERVED_FIELDS = ['id', 'type', 'and', 'or', 'not', 'in', 'true', 'false', 'null'];

interface TableNames extends Pick<PulledTable, 'name' | 'resource' | 'plural'> {
  /** Whether a resource uses its fragment already. */
  readonly isUsed: boolean;
}

/** Names a table's attributes and finds its key. */
export function pullTable(found: FoundTable, { isUsed, ...names }: TableNames): PulledTable {
  const columns = found.columns.filter(({ type }) => type !== undefined);
  const key = findKey(found, columns);
  const isId = (column: FoundColumn) => toSnakeCase(column.name, 'column') === 'id';
  const guessed = key.length === 0 && found.view ? columns.find(isId) : undefined;
  const guessedKey = guessed && canBeKey(guessed) ? guessed.name : undefined;
  const soleKey = key.length === 1 ? key[0] : guessedKey;

  const fieldNames = new NameSet(RESERVED_FIELDS);
  const named = new Map(
    exactNamesFirst(columns).map((column) => {
      const wanted = toSnakeCase(column.name, 'column');
      if (wanted === 'id' && column.name === soleKey) return [column, wanted];
      const isReserved = RESERVED_FIELDS.includes(wanted);
      return [column, fieldNames.claim(isReserved ? `${names.name}_${wanted}` : wanted)];
    }),
  );
  const attributes = new Map(
    columns.map((column) => [column.name, toAttribute(column, named.get(column) ?? '', key)]),
  );
  const notes = found.columns
    .filter(({ type }) => type === undefined)
    .map(({ name, reason }) => `the column ${JSON.stringify(name)} is left out: ${reason}`);
  const isServed = isUsed || key.length > 0 || guessedKey !== undefined;
  const table = { found, ...names, isServed, key, guessedKey, attributes, fieldNames, notes };
  for (const column of guessedKey === undefined ? key : [guessedKey]) {
    makeIndexable(attributes.get(column));
  }
  return { ...table, relationships: new Map() };
}

/** Finds the primary key or, failing that, the shortest unique index whose columns are never null. */
function findKey(
  { primaryKey, uniques }: FoundTable,
  columns: readonly FoundColumn[],
): readonly string[] {
  const usable = new Map(columns.filter(canBeKey).map((column) => [column.name, column]));
  if (primaryKey.length > 0 && primaryKey.every((name) => usable.has(name))) return primaryKey;
  const candidates = uniques
    .map((unique) => unique.columns)
    .filter((names) => names.every((name) => usable.get(name)?.nullable === false));
  return candidates.sort((a, b) => a.length - b.length)[0] ?? [];
}

export function canBeKey({ type }: Pick<FoundColumn, 'type'>): boolean {
  return type !== undefined && !['json', 'array', 'object'].some((base) => base === type.type);
}

function toAttribute(column: FoundColumn, name: string, key: readonly string[]): PulledAttribute {
  const keys: EntityKeys = { ...column.type };
  const isKey = key.includes(column.name);
  if (isKey) Object.assign(keys, { primary_key: true, required: undefined, writable: undefined });
  // Ashlar lets a number count up only as the whole key. Any other is left to the database.
  if (keys.generated && keys.type !== 'uuid' && !(isKey && key.length === 1)) {
    Object.assign(keys, { generated: undefined, writable: isKey ? undefined : false });
  }
  if (name !== column.name) keys.column = column.name;
  keys.description = column.comment;
  return { name, keys };
}

/** Whether the attribute can be sorted by, and so be in a key or an identity. */
export function isIndexable({ keys }: PulledAttribute): boolean {
  const { type, max_length: length = type === 'string' ? DEFAULT_MAX_LENGTH : Infinity } = keys;
  if (type === 'string' || type === 'binary') return Number(length) <= DEFAULT_MAX_LENGTH;
  return type !== 'text' && canBeKey({ type: { type: type ?? null } });
}

/** Limits long text or bytes to the length that a key may have. Longer stored values are still read. */
export function makeIndexable(attribute: PulledAttribute | undefined): void {
  if (attribute === undefined || isIndexable(attribute)) return;
  const { keys } = attribute;
  if (keys.type === 'text') Object.assign(keys, { type: 'string', trim: false });
  if (keys.type === 'string' || keys.type === 'binary') keys.max_length = DEFAULT_MAX_LENGTH;
}

export function sameColumns(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((column) => b.includes(column));
}

/** Lists the attributes of the columns, or gives undefined if one of them is left out. */
export function attributesOf(
  { attributes }: PulledTable,
  columns: readonly string[],
): PulledAttribute[] | undefined {
  const found = columns.flatMap((column) => attributes.get(column) ?? []);
  return found.length === columns.length ? found : undefined;
}

/** Lists the unique indexes that can be identities, each as its columns. */
export function identityColumns(table: PulledTable): (readonly string[])[] {
  const all = table.found.uniques.map(({ columns }) => columns);
  return all.filter(
    (columns, index) =>
      !sameColumns(columns, table.key) &&
      all.findIndex((other) => sameColumns(other, columns)) === index &&
      attributesOf(table, columns)?.every(isIndexable),
  );
}
