import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import { hintAmong } from '../../../errors/suggest.js';
import {
  belongsTos,
  isCounter,
  type Attribute,
  type BelongsTo,
  type Resource,
} from '../../../model/resource.js';
import { describeType } from '../../../values/traits.js';
import type { SqlExecutor } from '../executor.js';
import { sameName } from '../migrate/table-schema.js';
import { ExistingColumn } from './existing-column.js';
import type { FoundColumn, FoundTable } from './found-table.js';
import { describeTables, tablesMadeByAshlar } from './introspect.js';
import { LocalTime } from '../../../values/local-time.js';

/** How many rows are searched for a sample of a column's values. */
const SAMPLED_ROWS = 1000;
const PULL_AGAIN = 'run "ashlar pull" again, or correct the manifest';

export interface TableMatch {
  readonly resource: Resource;
  readonly table: FoundTable;
  readonly columns: readonly ExistingColumn[];
}

type Report = (message: string, hint?: string) => void;

/** Finds the table and the columns of each resource. It throws one error that lists all that does not fit. */
export async function matchTables(
  db: SqlExecutor,
  resources: readonly Resource[],
  timezone: string,
): Promise<TableMatch[]> {
  const tables = await describeTables(db);
  const made = await tablesMadeByAshlar(db, tables);
  const problems: ErrorDetail[] = [];
  const report: Report = (message, hint = PULL_AGAIN) =>
    problems.push({ code: 'unavailable', message, hint });
  const matches: TableMatch[] = [];
  for (const resource of resources) {
    const wanted = resource.table ?? resource.name;
    const table = named(tables, wanted);
    if (table === undefined) {
      report(
        `The database has no table "${wanted}", which ${resource.name} says exists.`,
        suggest(wanted, tables),
      );
    } else if (made.has(table.name)) {
      report(
        `Ashlar made the table "${table.name}" itself.`,
        `take "existing: true" off ${resource.name}`,
      );
    } else {
      const columns = await matchColumns(db, resource, table, LocalTime.of(timezone), report);
      const match = { resource, table, columns };
      if (columns.length === resource.attributes.length) checkWrites(match, report);
      matches.push(match);
    }
  }
  if (problems.length > 0) throw new AshlarError(problems);
  return matches;
}

/** Prefers the exact name, since PostgreSQL may have two that differ only in case. */
function named<T extends { readonly name: string }>(
  items: readonly T[],
  wanted: string,
): T | undefined {
  return (
    items.find(({ name }) => name === wanted) ?? items.find(({ name }) => sameName(name, wanted))
  );
}

function suggest(wanted: string, items: readonly { readonly name: string }[]): string | undefined {
  return hintAmong(
    wanted,
    items.map(({ name }) => name),
  );
}

async function matchColumns(
  db: SqlExecutor,
  resource: Resource,
  table: FoundTable,
  zone: LocalTime,
  report: Report,
): Promise<ExistingColumn[]> {
  const columns: ExistingColumn[] = [];
  for (const attribute of resource.attributes) {
    const { type, column, name } = attribute;
    const found = named(table.columns, column);
    if (found === undefined) {
      report(
        `The table "${table.name}" has no column "${column}" for ${resource.name}.${name}.`,
        suggest(column, table.columns),
      );
      continue;
    }
    const sample = found.needsSample?.(type) ? await sampleOf(db, table, found) : undefined;
    const adapter = found.adapt(type, { zone, sample });
    if (adapter) {
      columns.push(new ExistingColumn(db.dialect, resource, attribute, table, found, adapter));
      continue;
    }
    const scale = type.scale === undefined ? '' : ` with scale ${type.scale}`;
    report(
      `${resource.name}.${name} has the type ${describeType(type)}${scale}, which does not fit the column "${found.name}" (${found.dbType}) of "${table.name}".`,
      found.type ? `declare it as ${JSON.stringify(found.type)}` : `leave it out: ${found.reason}`,
    );
  }
  return columns;
}

async function sampleOf(db: SqlExecutor, table: FoundTable, column: FoundColumn): Promise<unknown> {
  const [from, name] = [db.dialect.quote(table.name), db.dialect.quote(column.name)];
  const text = `select it from (select ${name} as it from ${from} limit ${SAMPLED_ROWS}) where it is not null limit 1`;
  return (await db.query({ text }, []))[0]?.[0];
}

/** Reports what the manifest promises of writes, and the table would not keep. */
function checkWrites(match: TableMatch, report: Report): void {
  const { resource, table, columns } = match;
  const writes = [...resource.actions.values()].find(
    ({ type }) => type !== 'read' && type !== 'generic',
  );
  for (const link of belongsTos(resource)) checkOnDelete(match, link, report);
  if (writes === undefined) return;
  if (table.readOnlyReason !== undefined) {
    const message = `"${table.name}" ${table.readOnlyReason}, so ${resource.name} can only be read.`;
    return report(message, `remove its action "${writes.name}"`);
  }
  const uniques = [{ columns: table.primaryKey, ignoreCase: false }, ...table.uniques];
  const covering = (keys: readonly Attribute[]) => {
    const names = columnsOf(match, keys);
    return uniques.filter((unique) => unique.columns.every((name) => names.includes(name)));
  };
  if (covering(resource.primaryKey).length === 0) {
    report(
      `The key of ${resource.name} is not unique in "${table.name}", whose key is (${table.primaryKey.join(', ')}).`,
    );
  }
  for (const { name, keys, ignoreCase } of resource.identities) {
    const indexes = covering(resource.tenancy ? [resource.tenancy.attribute, ...keys] : keys);
    if (indexes.some((index) => index.ignoreCase || !ignoreCase) || table.hasUniqueExpression)
      continue;
    report(
      `No unique index of "${table.name}" enforces the identity ${resource.name}.${name}${ignoreCase ? ' in any case' : ''}.`,
      'add one to the table, since Ashlar never alters it, or remove the identity',
    );
  }
  for (const { attribute, found } of columns) {
    const label = `${resource.name}.${attribute.name}`;
    if (found.computed && attribute.writable && !attribute.primaryKey) {
      report(
        `The database computes the column "${found.name}" of ${label}.`,
        'give it "writable: false"',
      );
    }
    if (isCounter(attribute) && !found.counter && !found.hasDefault) {
      report(
        `${label} is generated, but the database does not count its column "${found.name}" up.`,
      );
    }
  }
}

function columnsOf({ columns }: TableMatch, attributes: readonly Attribute[]): string[] {
  return columns
    .filter(({ attribute }) => attributes.includes(attribute))
    .map(({ found }) => found.name);
}

/** The database carries out `cascade` and `nullify`, so it needs a foreign key that says the same. */
function checkOnDelete(match: TableMatch, link: BelongsTo, report: Report): void {
  if (link.onDelete === 'restrict') return;
  const names = columnsOf(match, link.attributes);
  const isEnforced = match.table.foreignKeys.some(
    ({ columns, table, onDelete }) =>
      onDelete === link.onDelete &&
      sameName(table, link.target.table ?? '') &&
      names.every((name) => columns.includes(name)),
  );
  if (isEnforced) return;
  report(
    `${link.source.name}.${link.name} has "on_delete: ${link.onDelete}", but no foreign key of "${match.table.name}" does that.`,
    'add one to the table, since Ashlar never alters it, or remove "on_delete"',
  );
}
