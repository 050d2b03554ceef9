import { meetsCondition, namesInCondition } from '../../../model/index-condition.js';
import type { ErrorDetail } from '../../../errors/ashlar-error.js';
import { raw, sql } from '../../../expression/sql/fragment.js';
import type { Json } from '../../../values/json.js';
import { counted } from '../../../values/types/base.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { ColumnComparison, SchemaComparison, TableComparison } from './compare.js';
import type { KeptConstraints } from './kept-constraints.js';
import { isComputed } from './conversions.js';
import { NewValuePlanner } from './new-value-sql.js';
import { forEachProjectedRow, type ProjectedRow } from './projection.js';
import { provesFit, provesReferences, provesUnique, type ColumnLink } from './proofs.js';
import { keyColumns, qualified, RowPages } from './rows.js';
import { describeStoredType, sameType, toType } from './stored-type.js';
import { describeForeignKey, describeIndex } from './table-steps.js';
import type { ColumnSchema, ForeignKeySchema, IndexSchema } from './table-schema.js';
import { inSwapOrder } from './value-steps.js';

const KEYS_SHOWN = 5;
/** The default attribute of `archive`. */
const USUAL_ARCHIVE = 'archived_at';

/** What every check of one table works with. */
interface TableCheck {
  readonly session: SchemaSession;
  readonly comparison: SchemaComparison;
  readonly table: TableComparison;
}

type Finding = ErrorDetail | undefined;

/** Finds the stored rows that the migration would lose or change, or that would make it fail. */
export async function checkRows(
  session: SchemaSession,
  comparison: SchemaComparison,
  keptConstraints: KeptConstraints,
): Promise<ErrorDetail[]> {
  const findings: Finding[] = [checkSwapOrder(session, comparison)];
  const byName = new Map(comparison.kept.map((table) => [table.wanted.name, table]));
  for (const table of comparison.kept) {
    const check = { session, comparison, table };
    const { wanted } = table;
    for (const column of table.columns) {
      findings.push(
        await checkTarget(check, column),
        await checkUpload(check, column),
        ...(await checkColumn(check, column)),
      );
    }
    const identities = wanted.indexes.filter(
      (index) => index.unique && !keptConstraints.hasIndex(wanted, index),
    );
    for (const index of [...newKey(table), ...identities]) {
      findings.push(await checkUnique(check, index));
    }
    for (const key of wanted.foreignKeys) {
      if (table.columns.some(({ otherTarget }) => otherTarget === key)) continue;
      const target = byName.get(key.table);
      const isChecked = keptConstraints.hasForeignKey(wanted, key);
      const dangling = isChecked ? undefined : await checkReferences(check, key, target);
      findings.push(dangling ?? (target && (await checkTenants(check, key, target))));
    }
    findings.push(await checkArchive(check));
  }
  return findings.filter((finding) => finding !== undefined);
}

/** Counts the rows that prevent a migration, and keeps the keys of the first few. */
class OffendingRows {
  readonly #table: TableComparison;
  readonly #keys: string[] = [];
  #count = 0;

  constructor(table: TableComparison) {
    this.#table = table;
  }

  add(key: readonly Json[]): void {
    if (this.#count++ >= KEYS_SHOWN) return;
    const parts = key.map((part) => JSON.stringify(part)).join(', ');
    this.#keys.push(key.length === 1 ? parts : `(${parts})`);
  }

  refusal(attempt: string, fault: string, hint: string): ErrorDetail | undefined {
    if (this.#count === 0) return undefined;
    const { stored, resource } = this.#table;
    const secret = resource?.attributes.some(
      ({ column, type }) => type.sensitive && stored.primaryKey.includes(column),
    );
    const more = this.#count > KEYS_SHOWN ? ', …' : '';
    const keys = secret
      ? ''
      : ` (${stored.primaryKey.join(', ')}: ${this.#keys.join(', ')}${more})`;
    return {
      code: 'invalid',
      message: `Cannot ${attempt}: ${counted(this.#count, 'record')} ${fault}${keys}.`,
      hint,
    };
  }
}

function checkSwapOrder({ dialect }: SchemaSession, comparison: SchemaComparison): Finding {
  const names = inSwapOrder(dialect, comparison).circular.map(({ wanted }) => wanted.declared);
  if (names.length === 0) return undefined;
  return {
    code: 'invalid',
    message: `Cannot compute the new values of ${names.join(' and ')} at once: each needs old values that another replaces.`,
    hint: 'migrate in two steps, with the change to one of them first',
  };
}

/**
 * Refuses to point a `belongs_to` that has values at another resource, where they would mean other
 * records.
 */
async function checkTarget(
  check: TableCheck,
  { stored, wanted, otherTarget }: ColumnComparison,
): Promise<Finding> {
  if (stored === undefined || otherTarget === undefined) return undefined;
  return (await rowsWithValue(check, stored)).refusal(
    `point ${labelOf(check, wanted)} at ${otherTarget.table}`,
    'would get another parent',
    `give ${wanted.declared} a "convert" that finds the new parent, or clear it with "convert: null"`,
  );
}

/** Refuses to take other values for files, since one that a caller wrote could name someone else's file. */
async function checkUpload(
  check: TableCheck,
  { stored, wanted, attribute, change }: ColumnComparison,
): Promise<Finding> {
  if (stored === undefined || change === undefined || attribute?.type.upload === undefined)
    return undefined;
  return (await rowsWithValue(check, stored)).refusal(
    `make ${labelOf(check, wanted)} a file`,
    'would get a file that was not uploaded',
    'give the file attribute a new name',
  );
}

async function rowsWithValue(
  { session, comparison, table }: TableCheck,
  column: ColumnSchema,
): Promise<OffendingRows> {
  const { dialect } = session;
  const { stored } = table;
  const keys = keyColumns(stored);
  const pages = new RowPages(new NewValuePlanner(dialect, comparison), stored, {
    columns: keys.map((key) => dialect.output(qualified(dialect, stored, key), toType(key.type))),
    from: raw(dialect.quote(stored.name)),
    where: sql`${qualified(dialect, stored, column)} is not null`,
  });
  const offenders = new OffendingRows(table);
  for (let last: Json[] | undefined; ;) {
    const { rows, isLast } = await pages.after(session, last);
    for (const row of rows) {
      offenders.add((last = keys.map(({ type }, at) => dialect.decoder(toType(type))(row[at]))));
    }
    if (isLast) return offenders;
  }
}

async function checkColumn(check: TableCheck, column: ColumnComparison): Promise<Finding[]> {
  const { session, comparison, table } = check;
  const { stored, wanted, change, fill, conversion, isAmbiguous } = column;
  const label = labelOf(check, wanted);
  if (isAmbiguous) {
    const message = `Cannot convert ${label}: its convert and its renamed_values would both apply.`;
    return [{ code: 'invalid', message, hint: 'have the convert give the new values' }];
  }
  const mayLack = wanted.required && !stored?.required;
  const isCertain = fill === undefined ? !mayLack : fill.constant !== undefined;
  if (isCertain && !change?.narrows && !conversion) return [];
  if (await provesFit(session, comparison, table, column)) return [];

  const [misfits, lacking] = [new OffendingRows(table), new OffendingRows(table)];
  const faults = await forEachProjectedRow(
    session,
    comparison,
    table,
    [wanted.name],
    ({ key, values }) => {
      const value = values.get(wanted.name);
      if (value === undefined) misfits.add(key);
      else if (value === null && wanted.required) lacking.add(key);
    },
  );
  const source = fill?.source ?? (conversion && 'conversion');
  const misfit = misfits.refusal(...describeInvalidValues(label, column));
  const fault = misfit && faults.get(column);
  return [
    fault
      ? {
          code: 'invalid',
          message: `Cannot compute the values of ${label}: ${fault.message}.`,
          hint: fault.hint,
        }
      : misfit,
    lacking.refusal(
      `require ${label}`,
      'would have no value',
      source ? `its ${source} gives null for them` : 'give it a backfill or a default',
    ),
  ];
}

function describeInvalidValues(
  label: string,
  { stored, wanted, change, fill, conversion }: ColumnComparison,
): [attempt: string, fault: string, hint: string] {
  const widen = 'correct it, or widen the type';
  if (conversion?.kind === 'convert') {
    return [`convert ${label}`, 'would get no value that fits its type', widen];
  }
  if (conversion?.kind === 'follow_key') {
    const { parent, key } = conversion;
    const hint = `give each ${parent.declared} its ${key.declared} first`;
    return [`translate ${label}`, 'would be left without a parent', hint];
  }
  if (!change?.narrows && !conversion) {
    return [`fill ${label}`, `would get a ${fill?.source} that does not fit its type`, widen];
  }
  const members = wanted.requires?.filter((path) => !stored?.requires?.includes(path)) ?? [];
  const hint = 'correct those records first, or keep the type';
  const attempt = `change ${label} to ${describeStoredType(wanted.type)}`;
  if (members.length === 0) return [attempt, 'would lose or change a value', hint];
  const advice = 'give each required field a default, or correct those records first';
  return stored && sameType(stored.type, wanted.type)
    ? [`require ${members.join(', ')} in ${label}`, 'would lack a value', advice]
    : [attempt, `would lose or change a value, or lack ${members.join(' or ')}`, advice];
}

function labelOf({ table }: TableCheck, { declared }: ColumnSchema): string {
  return `${table.wanted.declared}.${declared}`;
}

function newKey({ stored, wanted, columns }: TableComparison): IndexSchema[] {
  const lasts = (name: string): boolean =>
    columns.some(
      (column) =>
        column.stored?.name === name &&
        !column.change?.rewrites &&
        wanted.primaryKey.includes(column.wanted.name),
    );
  return stored.primaryKey.every(lasts)
    ? []
    : [{ name: '', columns: wanted.primaryKey, unique: true, folded: [] }];
}

async function checkUnique(
  { session, comparison, table }: TableCheck,
  index: IndexSchema,
): Promise<Finding> {
  if (await provesUnique(session, comparison, table, index)) return undefined;
  const offenders = new OffendingRows(table);
  // The key of the first row with each value, until that row has been counted.
  const seen = new Map<string, readonly Json[] | undefined>();
  const columns = [...new Set([...index.columns, ...namesInCondition(index.where)])];
  await forEachProjectedRow(session, comparison, table, columns, (row) => {
    if (index.where && !meetsCondition(index.where, (name) => row.values.get(name))) return;
    const tuple = tupleOf(row, index.columns, index.folded);
    if (tuple === undefined) return;
    if (!seen.has(tuple)) return void seen.set(tuple, row.key);
    const first = seen.get(tuple);
    if (first) offenders.add(first);
    offenders.add(row.key);
    seen.set(tuple, undefined);
  });
  const attempt =
    index.name === ''
      ? `make (${index.columns.join(', ')}) the key of ${table.wanted.declared}`
      : `add an ${describeIndex(table.wanted, index)}`;
  return offenders.refusal(attempt, 'would collide', 'make their values differ first');
}

async function checkReferences(
  check: TableCheck,
  key: ForeignKeySchema,
  target: TableComparison | undefined,
): Promise<Finding> {
  return (await rowsWithoutParent(check, key, target)).refusal(
    `add a ${describeForeignKey(check.table.wanted, key)}`,
    'would refer to no record',
    'correct or clear their values first',
  );
}

/** Refuses references into another tenant, which would let a delete there cascade into this one. */
async function checkTenants(
  check: TableCheck,
  key: ForeignKeySchema,
  target: TableComparison,
): Promise<Finding> {
  const { table } = check;
  const [own, theirs] = [tenantColumn(table), tenantColumn(target)];
  const isOneTenancy = table.resource?.tenancy?.from === target.resource?.tenancy?.from;
  if (own === undefined || theirs === undefined || !isOneTenancy) return undefined;
  const isLinkNew = table.columns.some(
    (column) => key.columns.includes(column.wanted.name) && (column.fill ?? column.conversion),
  );
  if (!isLinkNew && !isNewTenant(table, own) && !isNewTenant(target, theirs)) return undefined;
  const link = {
    columns: [...key.columns, own.wanted.name],
    references: [...key.references, theirs.wanted.name],
  };
  const [child, parent] = [table.wanted.declared, target.wanted.declared];
  return (await rowsWithoutParent(check, link, target)).refusal(
    `keep ${child}.${key.columns.join()} within a tenant`,
    `would refer to a ${parent} of another tenant`,
    `give them the tenant of their ${parent}, or correct the references first`,
  );
}

function tenantColumn({ resource, columns }: TableComparison): ColumnComparison | undefined {
  const tenancy = resource?.tenancy;
  return tenancy && columns.find(({ attribute }) => attribute === tenancy.attribute);
}

function isNewTenant({ stored: { features } }: TableComparison, column: ColumnComparison): boolean {
  const { stored } = column;
  if (stored === undefined || !stored.required || isComputed(column)) return true;
  return features !== undefined && features.tenancy !== stored.name;
}

async function rowsWithoutParent(
  { session, comparison, table }: TableCheck,
  link: ColumnLink,
  target: TableComparison | undefined,
): Promise<OffendingRows> {
  const offenders = new OffendingRows(table);
  if (await provesReferences(session, comparison, table, link, target)) return offenders;
  const present = new Set<string | undefined>([undefined]);
  if (target) {
    await forEachProjectedRow(session, comparison, target, link.references, (row) =>
      present.add(tupleOf(row, link.references)),
    );
  }
  await forEachProjectedRow(session, comparison, table, link.columns, (row) => {
    if (!present.has(tupleOf(row, link.columns))) offenders.add(row.key);
  });
  return offenders;
}

/** Refuses a change after which archived records would no longer be hidden. */
async function checkArchive(check: TableCheck): Promise<Finding> {
  const { session, comparison, table } = check;
  const marker = archiveColumn(table);
  const next = table.columns.find(({ wanted }) => wanted.name === table.wanted.features?.archive);
  if (marker === undefined || (next?.stored === marker && !next.conversion)) return undefined;
  const offenders = next ? new OffendingRows(table) : await rowsWithValue(check, marker);
  if (next) {
    const asStored = { stored: marker, wanted: { ...marker, name: '' } };
    const both = { ...table, columns: [...table.columns, asStored] };
    await forEachProjectedRow(
      session,
      comparison,
      both,
      ['', next.wanted.name],
      ({ key, values }) => {
        if (values.get('') !== null && values.get(next.wanted.name) === null) offenders.add(key);
      },
    );
  }
  const name = table.wanted.declared;
  return offenders.refusal(
    next ? `archive ${name} by ${next.wanted.declared}` : `take archive away from ${name}`,
    'would come back from the archive',
    next
      ? `give ${next.wanted.declared} "renamed_from: ${marker.declared}"`
      : 'restore them, or destroy them for good, first',
  );
}

/**
 * Finds the stored column that marks archived records. An earlier Ashlar recorded no features, so
 * there the removal of `archived_at` is the sign.
 */
function archiveColumn({ stored, removed }: TableComparison): ColumnSchema | undefined {
  const { features, columns } = stored;
  if (features) return columns.find(({ name }) => name === features.archive);
  return removed.find(({ declared, retired }) => declared === USUAL_ARCHIVE && !retired);
}

/**
 * Joins a row's values into one text. It gives undefined if one is null, since such a row neither
 * collides nor refers.
 */
function tupleOf(
  { values }: ProjectedRow,
  names: readonly string[],
  folded: readonly string[] = [],
): string | undefined {
  const parts = names.map((name) => {
    const value = values.get(name) ?? null;
    // An integer may refer to a bigint, which is a string.
    if (typeof value === 'number') return String(value);
    return typeof value === 'string' && folded.includes(name) ? value.toLowerCase() : value;
  });
  return parts.includes(null) ? undefined : JSON.stringify(parts);
}
