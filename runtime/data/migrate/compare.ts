import type { Model } from '../../model/model.js';
import type { Attribute, Resource } from '../../model/resource.js';
import type { SchemaDialect } from '../dialects/schema-dialect.js';
import { planConversions, type ValueConversion } from './conversions.js';
import { declaredTables } from './declared-tables.js';
import { fillFor, type Fill } from './fill.js';
import { matchEntries } from './match.js';
import type { Column, ForeignKey, Table } from './table.js';
import { typeChange, type TypeChange } from './type-change.js';

/** How the declared tables differ from the stored ones. It is worked out without reading a row. */
export interface Comparison {
  readonly kept: readonly TableComparison[];
  readonly created: readonly Table[];
  /** The stored tables whose name a wanted table needs, each with that table. */
  readonly rivals: ReadonlyMap<Table, Table>;
  readonly removed: readonly Table[];
  /** What `now()` gives for every record. */
  readonly now: string;
}

export interface TableComparison {
  readonly stored: Table;
  readonly wanted: Table;
  /** This is absent for Ashlar's own tables. */
  readonly resource?: Resource;
  readonly columns: readonly ColumnComparison[];
  readonly rivals: ReadonlyMap<Column, Column>;
  readonly removed: readonly Column[];
}

export interface ColumnComparison {
  readonly stored?: Column;
  readonly wanted: Column;
  /** This is absent for Ashlar's own tables. */
  readonly attribute?: Attribute;
  readonly change?: TypeChange;
  /** What the rows get that have no value, after any conversion. */
  readonly fill?: Fill;
  readonly conversion?: ValueConversion;
  /** The column that it is renamed from and converted from, which is retired. It is then new. */
  readonly supersedes?: Column;
  /** Its foreign key, if the stored values refer to something else and nothing converts them. */
  readonly otherTarget?: ForeignKey;
  /** Both a `convert` and `renamed_values` wait to be applied. */
  readonly isAmbiguous?: boolean;
}

/** Compares the stored tables with those that the model declares. */
export function compare(
  stored: readonly Table[],
  model: Model,
  schema: SchemaDialect,
  declared = declaredTables(model),
): Comparison {
  const { sources, rivals, removed } = matchEntries(stored, declared);
  const now = new Date().toISOString();
  const kept = declared.flatMap((wanted) => {
    const source = sources.get(wanted);
    return source
      ? [compareTable(source, wanted, model.resources.get(wanted.declared), { schema, now })]
      : [];
  });
  const created = declared.filter((table) => !sources.has(table));
  return planConversions({ kept, created, rivals, removed, now });
}

interface Setting {
  readonly schema: SchemaDialect;
  readonly now: string;
}

function compareTable(
  stored: Table,
  wanted: Table,
  resource: Resource | undefined,
  setting: Setting,
): TableComparison {
  const real = stored.columns.filter((column) => !column.spare);
  const { sources, rivals, removed } = matchEntries(real, wanted.columns);
  const columns = wanted.columns.map((column, index) =>
    compareColumn(sources.get(column), column, resource?.attributes[index], stored, setting),
  );
  return { stored, wanted, resource, columns, rivals, removed };
}

function compareColumn(
  stored: Column | undefined,
  wanted: Column,
  attribute: Attribute | undefined,
  table: Table,
  { schema, now }: Setting,
): ColumnComparison {
  const needsValues =
    stored === undefined || stored.unfilled || (wanted.required && !stored.required);
  return {
    stored,
    wanted,
    attribute,
    change: stored && typeChange(stored.type, wanted.type, schema),
    fill: needsValues
      ? attribute
        ? fillFor(attribute, table, now)
        : fallbackOf(wanted)
      : undefined,
  };
}

function fallbackOf({ fallback }: Column): Fill | undefined {
  return fallback === undefined ? undefined : { source: 'default', constant: fallback };
}
