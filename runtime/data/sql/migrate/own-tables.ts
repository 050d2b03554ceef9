import { hasLiveResources } from '../../../model/resource.js';
import type { Model } from '../../../model/model.js';
import { ordersRuns } from '../../../model/reactor.js';
import type { StoredType } from './stored-type.js';
import { indexOn, META_TABLE, type ColumnSchema, type TableSchema } from './table-schema.js';

export function ownColumn(name: string, type: StoredType, required = true): ColumnSchema {
  return { name, declared: name, type, required };
}

export function ownTable(
  name: string,
  parts: Pick<TableSchema, 'columns' | 'primaryKey'> & Partial<TableSchema>,
): TableSchema {
  return { name, declared: name, indexes: [], foreignKeys: [], ...parts };
}

/**
 * The meta table. It is made before all others and never changed, because every version must be
 * able to read the format in it.
 */
export const META = ownTable(META_TABLE, {
  columns: [
    ownColumn('name', { base: 'string', length: 100 }),
    ownColumn('value', { base: 'text' }, false),
  ],
  primaryKey: ['name'],
});

const UUID: StoredType = { base: 'uuid' };
const WORD: StoredType = { base: 'string', length: 64 };
const TEXT: StoredType = { base: 'text' };
const NUMBER: StoredType = { base: 'integer' };

function ownColumns(type: StoredType, ...names: string[]): ColumnSchema[] {
  return names.map((name) => ownColumn(name, type));
}

// The tables of runs. Their text columns hold JSON, but for `path`; times are in milliseconds.

/** The first release lacks these columns, and leaves them null. */
const LATER_RUN_COLUMNS = [
  ...['run_key', 'queue_key', 'lane'].map((name) => ownColumn(name, WORD, false)),
  ...['precedence', 'turn'].map((name) => ownColumn(name, NUMBER, false)),
];

export const RUNS = ownTable('_ashlar_runs', {
  columns: [
    ownColumn('id', UUID),
    ownColumn('reactor', { base: 'string', length: 255 }),
    ...ownColumns(WORD, 'definition', 'status', 'starter_key', 'lease'),
    ownColumn('idempotency_key', WORD, false),
    ownColumn('input_hash', WORD, false),
    ownColumn('due_at', NUMBER, false),
    ownColumn('cancelled', { base: 'boolean' }),
    ...ownColumns(NUMBER, 'notices', 'resumes', 'created_at', 'updated_at'),
    ...ownColumns(TEXT, 'starter', 'input', 'options', 'result', 'errors', 'steps', 'awaiting'),
    ...LATER_RUN_COLUMNS,
  ],
  primaryKey: ['id'],
  indexes: [
    indexOn('_ashlar_runs', ['idempotency_key'], { unique: true }),
    indexOn('_ashlar_runs', ['due_at']),
    indexOn('_ashlar_runs', ['created_at']),
    indexOn('_ashlar_runs', ['starter_key', 'created_at']),
  ],
});

export const JOURNAL = ownTable('_ashlar_journal', {
  columns: [
    ownColumn('run_id', UUID),
    ownColumn('seq', NUMBER),
    ownColumn('kind', WORD),
    ...ownColumns(TEXT, 'path', 'state', 'value'),
  ],
  primaryKey: ['run_id', 'seq'],
});

export const DEFINITIONS = ownTable('_ashlar_definitions', {
  columns: [ownColumn('hash', WORD), ownColumn('content', TEXT)],
  primaryKey: ['hash'],
});

/** The keys of writes that came with an `Idempotency-Key`. `outcome` holds JSON. */
export const IDEMPOTENCY_KEYS = ownTable('_ashlar_idempotency_keys', {
  columns: [
    ...ownColumns(WORD, 'hash', 'input_hash'),
    ownColumn('outcome', TEXT),
    ownColumn('created_at', NUMBER),
  ],
  primaryKey: ['hash'],
  indexes: [indexOn('_ashlar_idempotency_keys', ['created_at'])],
});

/** What has been written lately, for live queries. `notes` holds JSON. See `ChangeNoteTable`. */
export const CHANGE_NOTES = ownTable('_ashlar_change_notes', {
  columns: [ownColumn('id', UUID), ownColumn('seq', NUMBER, false), ownColumn('notes', TEXT)],
  primaryKey: ['id'],
  indexes: [indexOn('_ashlar_change_notes', ['seq'], { unique: true })],
});

/** Ashlar's other tables, whose names start with `_ashlar_`. They are migrated with the app's. */
export const OWN_TABLES: readonly TableSchema[] = [RUNS, JOURNAL, DEFINITIONS, IDEMPOTENCY_KEYS];

/** Returns one of Ashlar's tables without what later releases have added, or undefined if it is itself such an addition. */
export function asFirstReleaseKnows(table: TableSchema): TableSchema | undefined {
  if (table.name === JOURNAL.name || table.name === DEFINITIONS.name) return table;
  if (table.name !== RUNS.name) return undefined;
  const isKnown = (column: string) => !LATER_RUN_COLUMNS.some(({ name }) => name === column);
  return {
    ...table,
    columns: table.columns.filter(({ name }) => isKnown(name)),
    indexes: table.indexes.filter(({ columns }) => columns.every(isKnown)),
  };
}

/** Returns Ashlar's tables, with the further indexes that the app's own use of runs needs. */
export function ownTablesFor(model: Model): TableSchema[] {
  const actions = [...model.resources.values()].flatMap((resource) => [
    ...resource.actions.values(),
  ]);
  const hasKeys = actions.some(
    (action) => 'rules' in action && action.rules.some((rule) => rule.kind === 'run' && rule.key),
  );
  const hasQueues = [...model.reactors.values()].some(
    ({ concurrency, debounce }) => concurrency ?? debounce,
  );
  const wanted = [
    hasKeys && ['run_key', 'created_at'],
    hasQueues && ['queue_key', 'precedence', 'turn'],
    model.reactors.size > 0 && ordersRuns(model) && ['lane', 'precedence', 'due_at'],
  ];
  const indexes = [
    ...RUNS.indexes,
    ...wanted.flatMap((columns) => (columns ? [indexOn(RUNS.name, columns)] : [])),
  ];
  const always = OWN_TABLES.map((table) => (table === RUNS ? { ...RUNS, indexes } : table));
  return hasLiveResources(model) ? [...always, CHANGE_NOTES] : always;
}
