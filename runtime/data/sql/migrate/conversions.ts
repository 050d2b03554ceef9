import { createHash } from 'node:crypto';
import { defined } from '../../../errors/invariant.js';
import { someNode } from '../../../expression/walk.js';
import type { Attribute } from '../../../model/resource.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import { writtenFill, type ColumnFill } from './fill.js';
import { hasMemberDefault } from './members.js';
import {
  type ColumnSchema,
  type ForeignKeySchema,
  type ReferenceTarget,
  type TableSchema,
  referencedBy,
} from './table-schema.js';

/** What gives a column's stored values another meaning or spelling. `records` go into `applied`. */
export type ValueConversion = { readonly records: readonly string[] } & (
  | { readonly kind: 'convert'; readonly fill: ColumnFill }
  /** `renamed` maps each stored value to its new one. */
  | { readonly kind: 'rename_values'; readonly renamed: ReadonlyMap<string, string> }
  /** Each value becomes the new `key` of the parent whose stored `from` it equals. */
  | {
      readonly kind: 'follow_key';
      readonly parent: TableSchema;
      readonly from: ColumnSchema;
      readonly key: ColumnSchema;
    }
);

/** Gives the texts by which a database remembers an attribute's `convert` and `renamed_values`. */
export function conversionRecords(attribute: Attribute): string[] | undefined {
  const renames = [...(attribute.renamedValues ?? [])].map(renameRecord);
  const records = [convertRecord(attribute) ?? [], renames].flat();
  return records.length > 0 ? records : undefined;
}

/**
 * Identifies an attribute's `convert` by a hash. Spaces and the kind of quotes do not count, so
 * that reformatting does not make it a new one.
 */
function convertRecord({ written }: Attribute): string | undefined {
  if (written?.convert === undefined) return undefined;
  const text = JSON.stringify(written.convert.source, (_, value: unknown) =>
    typeof value === 'string' && value.startsWith('=')
      ? value.replace(/\s+|'([^']*)'|"([^"]*)"/g, (all, single?: string, double?: string) =>
          all.trim() === '' ? '' : `'${single ?? double}'`,
        )
      : value,
  );
  return `convert ${createHash('sha256').update(text).digest('hex').slice(0, 16)}`;
}

function renameRecord([value, earlier]: readonly [string, string]): string {
  return `rename ${JSON.stringify(earlier)} to ${JSON.stringify(value)}`;
}

/** Whether the attribute has a `convert` that the column has not been through. */
export function hasUnappliedConvert(
  attribute: Attribute | undefined,
  stored: ColumnSchema,
): boolean {
  const record = attribute && convertRecord(attribute);
  return record !== undefined && !stored.applied?.includes(record);
}

/** Gives what a column has been through after a migration, which counts every renamed value. */
export function appliedAfter(
  { applied = [] }: ColumnSchema,
  attribute: Attribute | undefined,
): readonly string[] | undefined {
  const all = [...(attribute?.renamedValues ?? [])].map(renameRecord);
  const records = [...applied, ...all.filter((record) => !applied.includes(record))];
  return records.length > 0 ? records : undefined;
}

/** Gives what the values of the column `held` refer to through that foreign key. */
export function targetOf(
  parent: TableSchema,
  key: ForeignKeySchema,
  held: string,
): ReferenceTarget {
  const column = parent.columns.find(({ name }) => name === referencedBy(key, held));
  const { id, applied = [] } = defined(column, 'the column of a foreign key');
  return {
    table: defined(parent.id, 'the id of a table'),
    column: defined(id, 'the id of a column'),
    conversions: applied.length,
  };
}

/** Adds to a comparison which columns have their values converted, and how. */
export function planConversions(comparison: SchemaComparison): SchemaComparison {
  const planner = new ConversionPlanner(comparison);
  return { ...comparison, kept: comparison.kept.map((table) => planner.table(table)) };
}

/** How a column's foreign key differs from what its stored values refer to. */
type Reference =
  | { readonly kind: 'same' }
  | { readonly kind: 'other_target'; readonly key: ForeignKeySchema }
  | { readonly kind: 'new_key'; readonly conversion: ValueConversion; readonly moved: boolean };

class ConversionPlanner {
  readonly #stored: ReadonlyMap<string, TableSchema>;
  readonly #wanted: ReadonlyMap<string, TableComparison>;
  readonly #planned = new Map<ColumnComparison, ColumnComparison>();

  constructor({ kept, removed, nameClashes }: SchemaComparison) {
    const stored = [...kept.map((table) => table.stored), ...removed, ...nameClashes.keys()];
    this.#stored = new Map(stored.map((table) => [table.name, table]));
    this.#wanted = new Map(kept.map((table) => [table.wanted.name, table]));
  }

  table(table: TableComparison): TableComparison {
    const planned = table.columns.map((column) => this.#column(table, column));
    const columns = planned.map((column) =>
      mustBeReplacedToFill(column, planned) ? rewritten(column) : column,
    );
    const superseded = columns.flatMap(({ supersedes }) => supersedes ?? []);
    return { ...table, columns, removed: [...table.removed, ...superseded] };
  }

  /**
   * Plans one column, once. A key may itself refer to another, so a column is planned when
   * something first needs it.
   */
  #column(table: TableComparison, column: ColumnComparison): ColumnComparison {
    const known = this.#planned.get(column);
    if (known) return known;
    this.#planned.set(column, column);
    const planned = this.#plan(table, withMembers(column));
    this.#planned.set(column, planned);
    return planned;
  }

  #plan(table: TableComparison, column: ColumnComparison): ColumnComparison {
    const { stored, wanted, attribute, change } = column;
    if (stored === undefined || attribute === undefined) return column;
    const reference = this.#reference(table, stored, wanted);
    const isRenamed = stored.declared !== wanted.declared;
    const isRetargeted =
      reference.kind === 'other_target' || (reference.kind === 'new_key' && reference.moved);
    const renaming = renamingOf(attribute, stored);

    if (hasUnappliedConvert(attribute, stored) && (isRenamed || change || isRetargeted)) {
      const fill = writtenFill(attribute, 'convert', table.stored);
      const records = conversionRecords(attribute)?.filter((it) => !stored.applied?.includes(it));
      const conversion = { kind: 'convert', fill, records: records ?? [] } as const;
      const isAmbiguous = renaming !== undefined;
      return isRenamed
        ? {
            ...column,
            stored: undefined,
            change: undefined,
            supersedes: stored,
            conversion,
            isAmbiguous,
          }
        : { ...rewritten(column), conversion, isAmbiguous };
    }
    if (reference.kind === 'other_target') return { ...column, otherTarget: reference.key };
    const conversion = reference.kind === 'new_key' ? reference.conversion : renaming;
    return conversion ? { ...rewritten(column), conversion } : column;
  }

  #reference(table: TableComparison, stored: ColumnSchema, wanted: ColumnSchema): Reference {
    const keys = table.wanted.foreignKeys.filter(({ columns }) => columns.includes(wanted.name));
    const [first] = keys;
    const targets = first ? this.#storedTargets(table.stored, stored) : [];
    if (first === undefined || targets.length === 0) return { kind: 'same' };
    const references = keys.flatMap((key) =>
      targets.flatMap((target) => this.#referenceTo(target, key, wanted.name) ?? []),
    );
    return (
      references.find(({ kind }) => kind === 'same') ??
      references[0] ?? { kind: 'other_target', key: first }
    );
  }

  /**
   * Gives what a stored column refers to. One that has lost its foreign key, by an interruption or
   * by being retired, has its target recorded.
   */
  #storedTargets({ foreignKeys }: TableSchema, { name, target }: ColumnSchema): ReferenceTarget[] {
    const keys = foreignKeys.filter(({ columns }) => columns.includes(name));
    if (keys.length === 0) return target ? [target] : [];
    return keys.map((key) => targetOf(defined(this.#stored.get(key.table), key.table), key, name));
  }

  /** Gives undefined if the values cannot be read as references to the key's table. */
  #referenceTo(
    target: ReferenceTarget,
    key: ForeignKeySchema,
    held: string,
  ): Reference | undefined {
    const parent = this.#wanted.get(key.table);
    if (parent?.stored.id !== target.table) return undefined;
    const from = parent.stored.columns.find(({ id }) => id === target.column);
    if (from === undefined || (from.applied?.length ?? 0) !== target.conversions) return undefined;
    const referenced = parent.columns.find(({ wanted }) => wanted.name === referencedBy(key, held));
    const { stored, supersedes, wanted, conversion } = this.#column(
      parent,
      defined(referenced, 'the column of a foreign key'),
    );
    const moved = (stored ?? supersedes) !== from;
    if (!moved && conversion === undefined) return { kind: 'same' };
    // One part of a composite key does not identify the parent whose new value it would take.
    if (key.columns.length > 1) return undefined;
    const records = [`follow ${parent.wanted.declared}.${wanted.declared}`];
    return {
      kind: 'new_key',
      moved,
      conversion: { kind: 'follow_key', parent: parent.stored, from, key: wanted, records },
    };
  }
}

/** Gives the renamed values that the column may hold, and has not had renamed. */
function renamingOf(attribute: Attribute, stored: ColumnSchema): ValueConversion | undefined {
  if (attribute.renamedValues === undefined) return undefined;
  const { values } = stored.type.items ?? stored.type;
  const pending = [...attribute.renamedValues].filter(
    (pair) => !stored.applied?.includes(renameRecord(pair)) && (values?.includes(pair[1]) ?? true),
  );
  if (pending.length === 0) return undefined;
  const renamed = new Map(pending.map(([value, earlier]) => [earlier, value]));
  return { kind: 'rename_values', renamed, records: pending.map(renameRecord) };
}

/** Has the values checked, and completed where they can be, if members become required. */
function withMembers(column: ColumnComparison): ColumnComparison {
  const { stored, wanted, attribute, change } = column;
  if (stored === undefined || attribute === undefined || !wanted.requires?.length) return column;
  // An earlier Ashlar did not record them, so there only another type shows that they are new.
  const known = stored.requires ?? (change ? [] : wanted.requires);
  const added = wanted.requires.filter((path) => !known.includes(path));
  if (added.length === 0) return column;
  const rewrites = change?.rewrites || added.some((path) => hasMemberDefault(attribute.type, path));
  return { ...column, change: { narrows: true, rewrites } };
}

/**
 * Whether a column has to be replaced in order to be filled. Usually its empty rows are filled in
 * place, before any other step. That cannot be done if its present type might not hold the values,
 * or if `old` has to see those rows empty.
 */
function mustBeReplacedToFill(
  { stored, fill, change }: ColumnComparison,
  columns: readonly ColumnComparison[],
): boolean {
  if (stored === undefined || fill === undefined) return false;
  const readsOld = (other: ColumnFill | undefined): boolean =>
    other?.expr !== undefined &&
    someNode(
      other.expr,
      (node) => node.kind === 'field' && node.subject === 'old' && node.name === stored.declared,
    );
  return (
    change !== undefined ||
    columns.some(
      (other) =>
        readsOld(other.fill) ||
        (other.conversion?.kind === 'convert' && readsOld(other.conversion.fill)),
    )
  );
}

function rewritten(column: ColumnComparison): ColumnComparison {
  return { ...column, change: { narrows: column.change?.narrows ?? false, rewrites: true } };
}

/** Whether the column's values are computed into a spare column, which then takes its place. */
export function isStaged({ stored, change, fill, conversion }: ColumnComparison): boolean {
  if (stored) return change?.rewrites === true;
  return conversion !== undefined || (fill !== undefined && fill.constant === undefined);
}

/** Whether any of the column's values has to be written, row by row. */
export function isComputed(column: ColumnComparison): boolean {
  return isStaged(column) || (column.stored !== undefined && column.fill !== undefined);
}
