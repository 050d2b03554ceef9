import type { IndexCondition } from '../../../model/index-condition.js';
import type { Json } from '../../../values/json.js';
import { hashedName } from '../dialects/names.js';
import type { StoredType } from './stored-type.js';

// These shapes are stored as JSON in users' databases. A change that an older program would misread
// needs a new FORMAT in meta.ts.

export const META_TABLE = '_ashlar_meta';
/** What a `ConstraintViolation` calls a table's primary key. */
export const PRIMARY_KEY = 'PRIMARY';

/** What tables and columns share: they are renamed and retired alike. */
export interface SchemaObject {
  /**
   * An id that stays the same through renames, so that an old release can find what was its own.
   */
  readonly id?: string;
  /** Its name in the database. */
  readonly name: string;
  /** The name of its resource or attribute. */
  readonly declared: string;
  /** The `renamed_from` that has been applied to it. */
  readonly formerly?: string;
  readonly retired?: boolean;
}

export interface TableSchema extends SchemaObject {
  /** What it is, such as `the search index of ticket`, if its rows are computed from another table's. */
  readonly derived?: string;
  /** Whether such a table has yet to get its rows. */
  readonly unfilled?: boolean;
  readonly columns: readonly ColumnSchema[];
  readonly primaryKey: readonly string[];
  readonly indexes: readonly IndexSchema[];
  readonly foreignKeys: readonly ForeignKeySchema[];
  /**
   * What every process that uses the table has to take part in, such as `tenancy` and `archive`,
   * each with its column if it has one. It is absent where an earlier Ashlar made the table, which did not record them.
   */
  readonly features?: Readonly<Record<string, string | null>>;
}

export interface ColumnSchema extends SchemaObject {
  readonly type: StoredType;
  readonly required: boolean;
  /** Whether the database counts it up. Only a sole primary key can be a counter. */
  readonly counter?: boolean;
  /** The database's default, which lets a replica that does not know the column go on writing. */
  readonly fallback?: Json;
  /** Whether the existing rows have yet to get their values. */
  readonly unfilled?: boolean;
  /** Whether it is a temporary column of a migration that is under way. */
  readonly spare?: boolean;
  /** The conversions that its values have been through, oldest first. */
  readonly applied?: readonly string[];
  /**
   * Whether it is retired in favour of a column that took its converted values, so that nothing may
   * be written to it.
   */
  readonly superseded?: boolean;
  /** The paths of the required members of an array or object. An earlier Ashlar did not record them. */
  readonly requires?: readonly string[];
  /** What its values refer to, while no foreign key says so. */
  readonly target?: ReferenceTarget;
}

/** The ids of a table and of its column, and how many conversions that column had been through. */
export interface ReferenceTarget {
  readonly table: string;
  readonly column: string;
  readonly conversions: number;
}

export interface IndexSchema {
  readonly name: string;
  readonly columns: readonly string[];
  readonly unique: boolean;
  /** Those of the columns whose case it ignores. */
  readonly folded: readonly string[];
  /** Those of the columns that it holds in descending order. This is absent if there are none. */
  readonly descending?: readonly string[];
  /** The rows that it holds, if not all. */
  readonly where?: IndexCondition;
}

export interface ForeignKeySchema {
  readonly name: string;
  readonly columns: readonly string[];
  readonly table: string;
  readonly references: readonly string[];
  readonly onDelete: 'restrict' | 'cascade' | 'nullify';
}

/**
 * Defines an index. Its name holds a hash of the whole definition, so that two with one name are
 * the same.
 */
export function indexOn(
  table: string,
  columns: readonly string[],
  {
    unique = false,
    folded = [],
    descending = [],
    where,
  }: Partial<Omit<IndexSchema, 'name' | 'columns'>> = {},
): IndexSchema {
  const label = [table, ...columns, unique ? 'unique' : 'index'].join('_');
  const name = hashedName(
    label,
    JSON.stringify([table, columns, unique, folded, ...descending, ...(where ? [where] : [])]),
  );
  return {
    name,
    columns,
    unique,
    folded,
    ...(descending.length > 0 && { descending }),
    ...(where && { where }),
  };
}

export function foreignKeyOn(
  source: string,
  key: Omit<ForeignKeySchema, 'name'>,
): ForeignKeySchema {
  const identity = JSON.stringify([source, key.columns, key.table, key.references, key.onDelete]);
  return { name: hashedName([source, ...key.columns, 'foreign'].join('_'), identity), ...key };
}

export function isOwnTable({ declared }: TableSchema): boolean {
  return declared.startsWith('_ashlar_');
}

/** Gives each table and column that has no id one: its declared name, numbered if that is taken. */
export function withIds(tables: readonly TableSchema[]): TableSchema[] {
  return identified(tables).map((table) => ({ ...table, columns: identified(table.columns) }));
}

function identified<T extends SchemaObject>(entries: readonly T[]): T[] {
  const taken = new Set(entries.map(({ id }) => id));
  return entries.map((entry) => {
    if (entry.id !== undefined) return entry;
    let id = entry.declared;
    for (let number = 2; taken.has(id); number++) id = `${entry.declared}~${number}`;
    taken.add(id);
    return { ...entry, id };
  });
}

/** Whether two names are the same apart from case, which some databases ignore. */
export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

/** Gives the parent's column that one column of a foreign key refers to. */
export function referencedBy(
  { columns, references }: ForeignKeySchema,
  column: string,
): string | undefined {
  return references[columns.indexOf(column)];
}
