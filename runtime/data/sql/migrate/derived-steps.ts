import { withVariables } from '../../../expression/bindings.js';
import { accessByLookup } from '../../../policy/access-path.js';
import type { Json } from '../../../values/json.js';
import { PlanCache } from '../../plan-cache.js';
import { CURSOR } from '../../query.js';
import { keyOrderOf } from '../../resolve/sort.js';
import { visibilityOf } from '../../visibility.js';
import { tableName } from '../columns.js';
import type { DerivedScope, DerivedTable } from '../derived-table.js';
import { planRead } from '../query/read-plan.js';
import { QueryPlanner } from '../query/row-source.js';
import type { SchemaComparison } from './compare.js';
import { isComputed } from './conversions.js';
import { migrationBindings } from './fill.js';
import type { BatchRunner, MigrationBuilder } from './migration-builder.js';

const RECORDS_PER_BATCH = 200;

interface FilledBatch {
  readonly count: number;
  /** The key of its last record, unless it was the last batch. */
  readonly last?: Json[];
}

/** Lists the derived tables whose rows will be missing or out of date once the other steps have run. */
export function outdatedTables({ derived, kept }: SchemaComparison): DerivedTable[] {
  return derived.filter(({ resource, schema, options }) => {
    const source = kept.find((table) => table.resource === resource);
    // A resource whose table is still to be created has no records.
    if (source === undefined && !resource.existing) return false;
    const stored = kept.find(({ wanted }) => wanted.name === schema.name)?.stored;
    if (stored === undefined || stored.unfilled || stored.retired) return true;
    const inputs = [...resource.primaryKey, ...options.attributes];
    return source?.columns.some(
      (column) => inputs.some((each) => each === column.attribute) && isComputed(column),
    );
  });
}

/** Records that the stored ones are out of date, so that an interrupted migration still fills them. */
export function markUnfilled(builder: MigrationBuilder, tables: readonly DerivedTable[]): void {
  for (const { schema } of tables) {
    if (!builder.has(schema.name) || builder.table(schema.name).unfilled) continue;
    builder.addStep(
      { ...builder.table(schema.name), unfilled: true },
      { description: `remember that ${schema.derived} is out of date`, impact: 'silent' },
    );
  }
}

/** Adds the steps that fill the tables. They come after the resource's own table is as wanted. */
export function addFillSteps(
  builder: MigrationBuilder,
  tables: readonly DerivedTable[],
  now: string,
): void {
  for (const table of tables) {
    builder.addStep(
      { ...builder.table(table.schema.name), unfilled: undefined },
      {
        description: `build ${table.schema.derived}`,
        impact: 'additive',
        batches: (runner) => fill(runner, table, now),
      },
    );
  }
}

async function fill(
  { session, batch, progress }: BatchRunner,
  table: DerivedTable,
  now: string,
): Promise<void> {
  const { dialect } = session;
  const { resource, options } = table;
  const scope: DerivedScope = {
    db: { dialect, execute: ({ text }, values) => session.run(text, values) },
    plans: new PlanCache(),
    bindings: migrationBindings(now),
  };
  if (!resource.existing) {
    // This waits for the open transactions of an earlier release, which do not keep the table current.
    const locks = { writes: [tableName(dialect, resource)], reads: [] } as const;
    await batch(() => dialect.schema.withTablesLocked(session, locks, () => Promise.resolve()));
  }
  const query = {
    visibility: visibilityOf(accessByLookup(resource), 'raw', true),
    selection: {
      resource,
      fields: [...new Set([...resource.primaryKey, ...options.attributes])],
      includes: [],
    },
    sort: keyOrderOf(resource),
    limit: RECORDS_PER_BATCH,
    // Without the lock, a record that changes meanwhile could get the rows of its earlier values.
    lock: dialect.sql.rowLocks && ({ mode: 'shared', ifBusy: 'wait' } as const),
  };

  async function fillAfter(cursor: Json[] | undefined): Promise<FilledBatch> {
    const bindings = withVariables(scope.bindings, { [CURSOR]: cursor });
    const planner = new QueryPlanner(dialect, (question) => question(bindings), true, false);
    const {
      statement,
      decode,
      sortValues = [],
    } = planRead(planner, { ...query, seek: cursor && 'after' });
    const rows = await session.run(statement.text, statement.values(bindings));
    const records = rows.map((row) => decode(row, bindings));
    if (records.length > 0) await table.replace(scope, records, records);
    const last = rows[RECORDS_PER_BATCH - 1];
    return { count: rows.length, last: last && sortValues.map((read) => read(last, bindings)) };
  }

  let [cursor, done]: [Json[] | undefined, number] = [undefined, 0];
  do {
    const after: Json[] | undefined = cursor;
    const { count, last }: FilledBatch = await batch(() => fillAfter(after));
    progress((done += count));
    cursor = last;
  } while (cursor !== undefined);
}
