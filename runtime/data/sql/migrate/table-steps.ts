import { alterColumns } from './column-steps.js';
import type { SchemaComparison, TableComparison } from './compare.js';
import type { KeptConstraints } from './kept-constraints.js';
import { targetOf } from './conversions.js';
import { spareName, type MigrationBuilder } from './migration-builder.js';
import { recordFeatures } from './features.js';
import {
  sameName,
  type ForeignKeySchema,
  type IndexSchema,
  type TableSchema,
} from './table-schema.js';
import { stageValues, swapValues } from './value-steps.js';
import { addFillSteps, markUnfilled, outdatedTables } from './derived-steps.js';

/** Adds all the steps of a migration to the draft, in an order that every database accepts. */
export function addMigrationSteps(
  builder: MigrationBuilder,
  comparison: SchemaComparison,
  keptConstraints: KeptConstraints,
  prune: boolean,
): void {
  const outdated = outdatedTables(comparison);
  const created = comparison.created.map((table) =>
    outdated.some(({ schema }) => schema.name === table.name)
      ? { ...table, unfilled: true }
      : table,
  );
  markUnfilled(builder, outdated);
  const staged = stageValues(builder, comparison);
  dropConstraints(builder, comparison, keptConstraints);
  const kept = swapValues(builder, comparison, staged);
  removeTables(builder, comparison, prune);
  renameTables(builder, kept);
  for (const table of kept) {
    alterColumns(builder, table, prune);
    addIndexes(builder, table.wanted, (index) => isConstraining(table.wanted, index));
  }
  createTables(builder, created);
  for (const table of [...kept.map(({ wanted }) => wanted), ...created])
    addForeignKeys(builder, table);
  for (const { wanted } of kept) recordFeatures(builder, wanted);
  addFillSteps(builder, outdated, comparison.now);
  // These come last, since the new manifests can be served while they are built.
  for (const { wanted } of kept) addIndexes(builder, wanted);
  if (builder.steps.length > 0) for (const { wanted } of kept) recordRenames(builder, wanted);
}

function isConstraining({ foreignKeys }: TableSchema, index: IndexSchema): boolean {
  return index.unique || foreignKeys.some(({ columns }) => columns[0] === index.columns[0]);
}

export function describeIndex(
  table: TableSchema,
  { columns, unique, descending }: IndexSchema,
): string {
  const terms = columns.map((column) => (descending?.includes(column) ? `-${column}` : column));
  return `${unique ? 'identity' : 'index'} on ${table.declared} (${terms.join(', ')})`;
}

export function describeForeignKey(table: TableSchema, key: ForeignKeySchema): string {
  return `foreign key from ${table.declared} (${key.columns.join(', ')}) to ${key.table}`;
}

/**
 * Drops the indexes and foreign keys that are not kept. What is retired loses its foreign keys too,
 * since they would block deletes or cascade into its data.
 */
function dropConstraints(
  builder: MigrationBuilder,
  { kept }: SchemaComparison,
  keptConstraints: KeptConstraints,
): void {
  for (const table of builder.tables) {
    for (const key of table.foreignKeys.filter(
      (key) => !keptConstraints.hasForeignKey(table, key),
    )) {
      const description = `drop the ${describeForeignKey(table, key)}`;
      const parent = builder.table(key.table);
      const columns = builder
        .table(table.name)
        .columns.map((column) =>
          key.columns.includes(column.name)
            ? { ...column, target: targetOf(parent, key, column.name) }
            : column,
        );
      builder.alter(
        table.name,
        { kind: 'drop_foreign_key', key },
        { description, impact: 'additive' },
        { columns },
      );
    }
  }
  for (const { stored } of kept) {
    for (const index of stored.indexes.filter(
      (index) => !keptConstraints.hasIndex(stored, index),
    )) {
      const description = `drop the ${describeIndex(stored, index)}`;
      builder.alter(
        stored.name,
        { kind: 'drop_index', index },
        { description, impact: index.unique ? 'breaking' : 'additive' },
      );
    }
  }
}

function removeTables(
  builder: MigrationBuilder,
  { nameClashes: rivals, removed }: SchemaComparison,
  prune: boolean,
): void {
  for (const { name, declared } of rivals.keys()) {
    const description = `drop the empty table of ${declared}, which gives way`;
    builder.alter(name, { kind: 'drop_table' }, { description, impact: 'breaking' });
  }
  for (const { name, declared, retired, derived } of removed) {
    if (derived !== undefined) {
      // It holds nothing that cannot be computed again, and would be out of date if it came back.
      builder.alter(
        name,
        { kind: 'drop_table' },
        { description: `drop ${derived}`, impact: 'breaking' },
      );
    } else if (prune) {
      const description = `drop the retired resource ${declared}, with all its records`;
      builder.alter(name, { kind: 'drop_table' }, { description, impact: 'destructive' });
    } else if (!retired) {
      const description = `retire the resource ${declared} (its records stay)`;
      builder.addStep(
        { ...builder.table(name), retired: true },
        { description, impact: 'additive' },
      );
    }
  }
}

function renameTables(builder: MigrationBuilder, kept: readonly TableComparison[]): void {
  const arrivals: (() => void)[] = [];
  for (const { stored, wanted } of kept) {
    const remembered = { declared: wanted.declared, formerly: wanted.formerly, retired: undefined };
    const rename = (from: string, name: string): void => {
      const details = {
        description: `rename the table ${from} to ${name}`,
        impact: 'breaking',
      } as const;
      builder.alter(from, { kind: 'rename_table', name }, details, remembered);
    };
    if (stored.name === wanted.name) {
      if (stored.declared === wanted.declared && !stored.retired) continue;
      const description = stored.retired
        ? `bring back the resource ${wanted.declared}`
        : `rename the resource ${stored.declared} to ${wanted.declared}`;
      builder.addStep(
        { ...builder.table(stored.name), ...remembered },
        { description, impact: 'additive' },
      );
    } else if (builder.tables.some(({ name }) => sameName(name, wanted.name))) {
      const spare = spareName(builder.tables);
      rename(stored.name, spare);
      arrivals.push(() => rename(spare, wanted.name));
    } else {
      rename(stored.name, wanted.name);
    }
  }
  for (const arrive of arrivals) arrive();
}

function addIndexes(
  builder: MigrationBuilder,
  wanted: TableSchema,
  only: (index: IndexSchema) => boolean = () => true,
): void {
  const present = new Set(builder.table(wanted.name).indexes.map(({ name }) => name));
  for (const index of wanted.indexes.filter((index) => !present.has(index.name) && only(index))) {
    const description = `add an ${describeIndex(wanted, index)}`;
    builder.alter(wanted.name, { kind: 'add_index', index }, { description, impact: 'additive' });
  }
}

/**
 * Creates the tables, parents first, so that only a foreign key in a cycle has to be added
 * afterwards.
 */
function createTables(builder: MigrationBuilder, tables: readonly TableSchema[]): void {
  const waiting = new Map(tables.map((table) => [table.name, table]));
  const { allowsForwardReferences } = builder.dialect.schema;
  // This uses a stack and not recursion, since a chain of references may be thousands of tables
  // long.
  const path = tables.toReversed();
  for (let table; (table = path.at(-1));) {
    if (waiting.delete(table.name)) {
      path.push(...table.foreignKeys.flatMap((key) => waiting.get(key.table) ?? []));
      continue;
    }
    path.pop();
    if (builder.has(table.name)) continue;
    const foreignKeys = table.foreignKeys.filter(
      (key) => allowsForwardReferences || builder.has(key.table),
    );
    builder.create(
      { ...table, foreignKeys },
      { description: `create ${table.derived ?? `the table ${table.name}`}`, impact: 'additive' },
    );
  }
}

function addForeignKeys(builder: MigrationBuilder, wanted: TableSchema): void {
  const present = new Set(builder.table(wanted.name).foreignKeys.map(({ name }) => name));
  for (const key of wanted.foreignKeys.filter(({ name }) => !present.has(name))) {
    const description = `add a ${describeForeignKey(wanted, key)}`;
    builder.alter(
      wanted.name,
      { kind: 'add_foreign_key', key },
      { description, impact: 'additive' },
    );
  }
}

/**
 * Records each `renamed_from`. One that found nothing counts as done, so that it never takes a
 * later table or column of that name.
 */
function recordRenames(builder: MigrationBuilder, wanted: TableSchema): void {
  const table = builder.table(wanted.name);
  const hints = new Map(wanted.columns.map(({ name, formerly }) => [name, formerly]));
  const columns = table.columns.map((column) => ({
    ...column,
    formerly: hints.get(column.name) ?? column.formerly,
  }));
  const formerly = wanted.formerly ?? table.formerly;
  const known =
    formerly === table.formerly &&
    columns.every((column, at) => column.formerly === table.columns[at]?.formerly);
  if (!known)
    builder.addStep(
      { ...table, formerly, columns },
      { description: 'remember renames', impact: 'silent' },
    );
}
