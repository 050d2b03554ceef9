import type { Json } from '../../../values/json.js';
import type { Dialect } from '../dialects/dialect.js';
import { moved, withColumn, type ColumnMove } from './alteration.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import { isComputed, isStaged } from './conversions.js';
import { spareName, type MigrationBuilder } from './migration-builder.js';
import { showFill } from './fill.js';
import { NewValues, TableRewrite, type SpareColumns } from './rewrite.js';
import { describeStoredType, sameType, type StoredType } from './stored-type.js';
import { sameName, type ColumnSchema, type TableSchema } from './table-schema.js';

// New values are computed before any table changes its shape, into spare columns, while requests are
// served. One statement for each table then swaps those in, so the old values are whole until then.

/** A table whose new values wait in spare columns. */
export interface StagedTable {
  readonly values: NewValues;
  readonly spares: SpareColumns;
  readonly rewrite: TableRewrite;
}

/** Adds the steps that compute all new values. None of them disturbs a process that is serving. */
export function stageValues(
  builder: MigrationBuilder,
  comparison: SchemaComparison,
): StagedTable[] {
  const staged = inSwapOrder(builder.dialect, comparison).ordered.map((values) => {
    const spares = addSpares(builder, values);
    const rewrite = new TableRewrite(values, spares);
    const { table, columns } = values;
    builder.addStep(builder.table(table.stored.name), {
      description: `compute the new values of ${table.wanted.declared}`,
      parts: columns.flatMap((column) => describeValues(table, column)),
      impact: 'additive',
      batches: (runner) => rewrite.firstPass(runner),
    });
    return { values, spares, rewrite };
  });
  for (const { values, rewrite } of builder.dialect.schema.isSoleWriter ? [] : staged) {
    builder.addStep(builder.table(values.table.stored.name), {
      description: `catch up with the records of ${values.table.wanted.declared} that have changed`,
      parts: [],
      impact: 'additive',
      batches: (runner) => rewrite.catchUp(runner),
    });
  }
  return staged;
}

/** Adds the steps that swap the new values in, and gives what is then left to do for each table. */
export function swapValues(
  builder: MigrationBuilder,
  { kept }: SchemaComparison,
  staged: readonly StagedTable[],
): TableComparison[] {
  const swapped = new Map(staged.map((table) => [table.values.table, swapTable(builder, table)]));
  return kept.map((table) => swapped.get(table) ?? table);
}

/**
 * Orders the tables that get new values. Each comes before those whose old values it reads, so that
 * these are still there for its last pass, and after a cut. `circular` has those that no order suits.
 */
export function inSwapOrder(
  dialect: Dialect,
  comparison: SchemaComparison,
): { ordered: NewValues[]; circular: TableComparison[] } {
  const waiting = comparison.kept
    .filter(({ columns }) => columns.some(isComputed))
    .map((table) => new NewValues(dialect, comparison, table));
  const ordered: NewValues[] = [];
  while (waiting.length > 0) {
    const at = waiting.findIndex(({ table }) => !waiting.some((it) => needsOldValues(it, table)));
    if (at === -1) break;
    ordered.push(...waiting.splice(at, 1));
  }
  return { ordered: [...ordered, ...waiting], circular: waiting.map(({ table }) => table) };
}

function needsOldValues(reader: NewValues, table: TableComparison): boolean {
  const isGone = (read: ColumnSchema): boolean =>
    table.columns.some(
      (column) =>
        (column.stored === read && isStaged(column)) ||
        (column.supersedes === read && hasWantedName(read, table)),
    );
  return (
    reader.table !== table &&
    reader.planner.reads.some(({ row, column }) => row.table === table && isGone(column))
  );
}

function hasWantedName({ name }: ColumnSchema, { wanted }: TableComparison): boolean {
  return wanted.columns.some((column) => sameName(column.name, name));
}

function describeValues(table: TableComparison, column: ColumnComparison): string[] {
  const { stored, supersedes, wanted, attribute, change, conversion, fill } = column;
  const label = `${table.wanted.declared}.${wanted.declared}`;
  const lines: string[] = [];
  if (!stored) lines.push(`add ${label}, ${describeStoredType(wanted.type)}`);
  else if (!sameType(stored.type, wanted.type)) lines.push(describeRetyping(label, stored, wanted));
  else if (change?.narrows) lines.push(`give the required members of ${label} their defaults`);
  if (conversion?.kind === 'convert') {
    const from = supersedes ? ` from ${supersedes.declared}` : '';
    lines.push(`convert ${label}${from}${showFill(conversion.fill, attribute)}`);
  } else if (conversion?.kind === 'rename_values') {
    const pairs = [...conversion.renamed].map(([earlier, value]) => `${earlier} to ${value}`);
    lines.push(`rename values of ${label}: ${pairs.join(', ')}`);
  } else if (conversion) {
    const { parent, from, key } = conversion;
    lines.push(
      `translate ${label} from ${parent.declared}.${from.declared} to its new ${key.declared}`,
    );
  }
  if (fill) {
    lines.push(`give existing records the ${fill.source} of ${label}${showFill(fill, attribute)}`);
  }
  return lines;
}

export function describeRetyping(label: string, from: ColumnSchema, to: ColumnSchema): string {
  return `change ${label} from ${describeStoredType(from.type)} to ${describeStoredType(to.type)}`;
}

function addSpares(
  builder: MigrationBuilder,
  { table, columns, sources }: NewValues,
): SpareColumns {
  const { name, primaryKey } = table.stored;
  const isShared = !builder.dialect.schema.isSoleWriter;
  const quietly = (description: string) =>
    ({ description, parts: [], impact: 'additive' }) as const;
  const add = (type: StoredType, purpose: string, required = false): ColumnSchema => {
    const spare = spareName(builder.table(name).columns);
    const fallback = required ? PLACEHOLDERS[type.base] : undefined;
    const column = { name: spare, declared: spare, type, required, fallback, spare: true };
    builder.alter(
      name,
      { kind: 'add_column', column },
      quietly(`add a spare column for ${purpose}`),
    );
    return column;
  };
  const label = ({ declared }: ColumnSchema): string => `${table.wanted.declared}.${declared}`;

  for (const column of table.stored.columns.filter(({ spare }) => spare)) {
    builder.alter(
      name,
      { kind: 'drop_column', column },
      quietly(`drop the spare column ${name}.${column.name}`),
    );
  }
  // Changing whether a column is required makes MySQL rebuild the table, and PostgreSQL read it. So
  // a spare column is required from the start, and one that is to be retired is relaxed now.
  for (const { supersedes: from } of isShared ? columns : []) {
    if (!from?.required || primaryKey.includes(from.name)) continue;
    const to = { ...from, required: false };
    builder.alter(
      name,
      { kind: 'change_column', from, to },
      quietly(`make ${label(from)} optional`),
    );
  }
  const values = new Map(
    columns.filter(isStaged).map((column) => {
      const { wanted } = column;
      const required = isShared && wanted.required;
      return [column, add(wanted.type, `the new values of ${label(wanted)}`, required)] as const;
    }),
  );
  if (!isShared || values.size === 0) return { values, copies: new Map() };
  const copies = new Map(
    sources.map((it) => [it, add(it.type, `a copy of ${label(it)}`)] as const),
  );
  return { values, copies, done: add({ base: 'boolean' }, 'marking the records that are done') };
}

/** What a required spare column holds in a row until its value has been computed. */
const PLACEHOLDERS: Readonly<Record<StoredType['base'], Json>> = {
  string: '',
  text: '',
  enum: '',
  integer: 0,
  bigint: '0',
  float: 0,
  decimal: '0',
  boolean: false,
  uuid: '00000000-0000-0000-0000-000000000000',
  date: '2000-01-01',
  time: '00:00:00',
  datetime: '2000-01-01T00:00:00.000Z',
  binary: '',
  json: 0,
  array: [],
  object: {},
};

function swapTable(builder: MigrationBuilder, staged: StagedTable): TableComparison {
  const { values, spares, rewrite } = staged;
  const { table } = values;
  const { name } = table.stored;
  const { moves, places } = planMoves(builder, staged);
  const filledInPlace = values.columns.flatMap((it) => (isStaged(it) ? [] : (it.stored ?? [])));
  const after = filledInPlace.reduce(
    (rest, column) =>
      withColumn(rest, column.name, { ...builder.column(name, column.name), unfilled: undefined }),
    moved(builder.table(name), moves),
  );
  const isBreaking = [...spares.values.keys()].some(
    ({ stored, supersedes, wanted }) => stored ?? supersedes ?? wanted.required,
  );
  const details = {
    description: `swap in the new values of ${table.wanted.declared}`,
    parts: [],
    impact: isBreaking ? 'breaking' : 'additive',
    rewrite: builder.dialect.schema.isSoleWriter ? undefined : rewrite.lastPass.bind(rewrite),
    reads: rewrite.reads,
  } as const;
  if (moves.length === 0) builder.addStep(after, details);
  else builder.alter(name, { kind: 'move_columns', moves }, details, after);

  const now = (column: ColumnSchema): ColumnSchema =>
    builder.column(name, places.get(column) ?? column.name);
  const columns = table.columns.map((column): ColumnComparison => {
    const { stored, wanted, attribute } = column;
    return isComputed(column) ? { stored: now(stored ?? wanted), wanted, attribute } : column;
  });
  return { ...table, columns, removed: table.removed.map(now) };
}

/** `places` has the names of the new and the superseded columns, which may have to step aside. */
function planMoves(
  builder: MigrationBuilder,
  { values: { table }, spares }: StagedTable,
): { moves: ColumnMove[]; places: Map<ColumnSchema, string> } {
  const before = builder.table(table.stored.name);
  const current = ({ name }: ColumnSchema): ColumnSchema => builder.column(before.name, name);
  const replaced = [...spares.values.keys()].flatMap(({ stored }) => stored ?? []);
  const dropped = [...spares.copies.values(), ...(spares.done ? [spares.done] : []), ...replaced];
  const moves: ColumnMove[] = dropped.map((column) => ({ from: current(column) }));
  const places = new Map<ColumnSchema, string>();
  const taken = (): readonly ColumnSchema[] => moved(before, moves).columns;

  for (const { supersedes: old } of spares.values.keys()) {
    if (old === undefined) continue;
    const name = hasWantedName(old, table) ? freeName('old', taken()) : old.name;
    places.set(old, name);
    moves.push({ from: current(old), to: { ...current(old), name, superseded: true } });
  }
  for (const [column, spare] of spares.values) {
    const { stored, wanted } = column;
    const isTaken = !stored && taken().some(({ name }) => sameName(name, wanted.name));
    const name = stored?.name ?? (isTaken ? freeName('new', taken()) : wanted.name);
    places.set(stored ?? wanted, name);
    const base = stored ? current(stored) : { ...wanted, name };
    moves.push({ from: spare, to: withNewValues(base, column, spare, before) });
  }
  return { moves, places };
}

/**
 * Gives a column as it is once it has the spare column's values. The ordinary steps do the rest.
 */
function withNewValues(
  base: ColumnSchema,
  { stored, supersedes, wanted, conversion }: ColumnComparison,
  spare: ColumnSchema,
  { primaryKey }: TableSchema,
): ColumnSchema {
  const staysRequired = stored?.required && (wanted.required || primaryKey.includes(stored.name));
  const earlier = (stored ?? supersedes)?.applied ?? [];
  return {
    ...base,
    type: wanted.type,
    requires: wanted.requires,
    required: spare.required || staysRequired === true,
    counter: (stored?.counter && wanted.counter) || undefined,
    fallback: undefined,
    unfilled: undefined,
    ...(conversion && { applied: [...earlier, ...conversion.records], target: undefined }),
  };
}

function freeName(kind: 'old' | 'new', taken: readonly ColumnSchema[]): string {
  for (let number = 1; ; number++) {
    const name = `_ashlar_${kind}_${number}`;
    if (!taken.some((column) => column.name === name)) return name;
  }
}
