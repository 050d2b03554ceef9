import type { ErrorDetail } from '../../errors/ashlar-error.js';
import type { Json } from '../../values/json.js';
import { counted } from '../../values/types/base.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { ColumnComparison, Comparison, TableComparison } from './compare.js';
import type { Survivors } from './constraints.js';
import { project, type Projected } from './projection.js';
import { provesReferences, provesUnique } from './proofs.js';
import { describeStoredType } from './stored-type.js';
import { describeForeignKey, describeIndex } from './table-steps.js';
import type { ForeignKey, Index } from './table.js';

const KEYS_SHOWN = 5;

/** Finds the stored rows that the migration would lose or change, or that would make it fail. */
export async function checkRows(
  session: SchemaSession,
  { kept }: Comparison,
  survivors: Survivors,
): Promise<ErrorDetail[]> {
  const refusals: (ErrorDetail | undefined)[] = [];
  for (const table of kept) {
    const { wanted } = table;
    for (const column of table.columns)
      refusals.push(...(await checkColumn(session, table, column)));
    const identities = wanted.indexes.filter(
      (index) => index.unique && !survivors.hasIndex(wanted, index),
    );
    for (const index of [...newKey(table), ...identities])
      refusals.push(await checkUnique(session, table, index));
    for (const key of wanted.foreignKeys.filter((key) => !survivors.hasForeignKey(wanted, key))) {
      const target = kept.find((other) => other.wanted.name === key.table);
      refusals.push(await checkReferences(session, table, key, target));
    }
  }
  return refusals.filter((refusal) => refusal !== undefined);
}

/** Counts the rows that stand in the way, and keeps the keys of the first few. */
class Offenders {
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

async function checkColumn(
  session: SchemaSession,
  table: TableComparison,
  { stored, wanted, change, fill }: ColumnComparison,
): Promise<(ErrorDetail | undefined)[]> {
  const mayLack = wanted.required && !stored?.required;
  const certain = fill === undefined ? !mayLack : fill.constant !== undefined;
  if (certain && !change?.narrows) return [];
  const [misfits, lacking] = [new Offenders(table), new Offenders(table)];
  await project(session, table, [wanted.name], ({ key, values }) => {
    const value = values.get(wanted.name);
    if (value === undefined) misfits.add(key);
    else if (value === null && wanted.required) lacking.add(key);
  });
  const label = `${table.wanted.declared}.${wanted.declared}`;
  return [
    change?.narrows
      ? misfits.refusal(
          `change ${label} to ${describeStoredType(wanted.type)}`,
          'would lose or change a value',
          'correct those records first, or keep the type',
        )
      : misfits.refusal(
          `fill ${label}`,
          `would get a ${fill?.source} that does not fit its type`,
          'correct it, or widen the type',
        ),
    lacking.refusal(
      `require ${label}`,
      'would have no value',
      fill ? `its ${fill.source} gives null for them` : 'give it a backfill or a default',
    ),
  ];
}

function newKey({ stored, wanted, columns }: TableComparison): Index[] {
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
  session: SchemaSession,
  table: TableComparison,
  index: Index,
): Promise<ErrorDetail | undefined> {
  if (await provesUnique(session, table, index)) return undefined;
  const offenders = new Offenders(table);
  // The key of the first row with each value, until that row has been counted.
  const seen = new Map<string, readonly Json[] | undefined>();
  await project(session, table, index.columns, (row) => {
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
  session: SchemaSession,
  table: TableComparison,
  key: ForeignKey,
  target: TableComparison | undefined,
): Promise<ErrorDetail | undefined> {
  if (await provesReferences(session, table, key, target)) return undefined;
  const present = new Set<string | undefined>([undefined]);
  if (target)
    await project(session, target, key.references, (row) =>
      present.add(tupleOf(row, key.references)),
    );
  const offenders = new Offenders(table);
  await project(session, table, key.columns, (row) => {
    if (!present.has(tupleOf(row, key.columns))) offenders.add(row.key);
  });
  return offenders.refusal(
    `add a ${describeForeignKey(table.wanted, key)}`,
    'would refer to no record',
    'correct or clear their values first',
  );
}

/** Undefined if a part is null, since such a row neither collides nor refers. */
function tupleOf(
  { values }: Projected,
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
