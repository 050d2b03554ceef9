import type { Model } from '../../../model/model.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import type { SchemaDialect } from '../dialects/schema-dialect.js';
import { planConversions, type ValueConversion } from './conversions.js';
import { declaredTables } from './declared-tables.js';
import { fillFor, type ColumnFill } from './fill.js';
import { matchSchemaObjects } from './match.js';
import type { ColumnSchema, ForeignKeySchema, TableSchema } from './table-schema.js';
import { typeChange, type TypeChange } from './stored-type.js';
import { derivedTablesOf, type DerivedTable } from '../derived-table.js';

/** How the declared tables differ from the stored ones. It is worked out without reading a row. */
export interface SchemaComparison {
  readonly kept: readonly TableComparison[];
  readonly created: readonly TableSchema[];
  /** The stored tables whose name a wanted table needs, each with that table. */
  readonly nameClashes: ReadonlyMap<TableSchema, TableSchema>;
  readonly removed: readonly TableSchema[];
  /** The wanted tables whose rows are computed from a resource's. */
  readonly derived: readonly DerivedTable[];
  /** What `now()` gives for every record. */
  readonly now: string;
}

export interface TableComparison {
  readonly stored: TableSchema;
  readonly wanted: TableSchema;
  /** This is absent for Ashlar's own tables. */
  readonly resource?: Resource;
  readonly columns: readonly ColumnComparison[];
  readonly nameClashes: ReadonlyMap<ColumnSchema, ColumnSchema>;
  readonly removed: readonly ColumnSchema[];
}

export interface ColumnComparison {
  readonly stored?: ColumnSchema;
  readonly wanted: ColumnSchema;
  /** This is absent for Ashlar's own tables. */
  readonly attribute?: Attribute;
  readonly change?: TypeChange;
  /** What the rows get that have no value, after any conversion. */
  readonly fill?: ColumnFill;
  readonly conversion?: ValueConversion;
  /** The column that it is renamed from and converted from, which is retired. It is then new. */
  readonly supersedes?: ColumnSchema;
  /** Its foreign key, if the stored values refer to something else and nothing converts them. */
  readonly otherTarget?: ForeignKeySchema;
  /** Both a `convert` and `renamed_values` wait to be applied. */
  readonly isAmbiguous?: boolean;
}

/** Compares the stored tables with those that the model declares. */
export function compareSchemas(
  stored: readonly TableSchema[],
  model: Model,
  schema: SchemaDialect,
  declared = declaredTables(model),
): SchemaComparison {
  const { sources, nameClashes, removed } = matchSchemaObjects(stored, declared);
  const now = new Date().toISOString();
  const kept = declared.flatMap((wanted) => {
    const source = sources.get(wanted);
    return source
      ? [compareTable(source, wanted, model.resources.get(wanted.declared), { schema, now })]
      : [];
  });
  const created = declared.filter((table) => !sources.has(table));
  const names = new Set(declared.map(({ name }) => name));
  const derived = [...model.resources.values()]
    .flatMap(derivedTablesOf)
    .filter((table) => names.has(table.schema.name));
  return planConversions({ derived, kept, created, nameClashes, removed, now });
}

interface CompareContext {
  readonly schema: SchemaDialect;
  readonly now: string;
}

function compareTable(
  stored: TableSchema,
  wanted: TableSchema,
  resource: Resource | undefined,
  setting: CompareContext,
): TableComparison {
  const real = stored.columns.filter((column) => !column.spare);
  const { sources, nameClashes, removed } = matchSchemaObjects(real, wanted.columns);
  const columns = wanted.columns.map((column, index) =>
    compareColumn(sources.get(column), column, resource?.attributes[index], stored, setting),
  );
  return { stored, wanted, resource, columns, nameClashes, removed };
}

function compareColumn(
  stored: ColumnSchema | undefined,
  wanted: ColumnSchema,
  attribute: Attribute | undefined,
  table: TableSchema,
  { schema, now }: CompareContext,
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

function fallbackOf({ fallback }: ColumnSchema): ColumnFill | undefined {
  return fallback === undefined ? undefined : { source: 'default', constant: fallback };
}
