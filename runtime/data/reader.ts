import type { Bindings } from '../expression/bindings.js';
import type { Expr } from '../expression/tree.js';
import type { CodeCalculation, Resource } from '../model/resource.js';
import type { Json, Values } from '../values/json.js';
import type { Type } from '../values/type.js';
import type { ByteBudget } from './byte-budget.js';
import type { GroupsQuery, ReadQuery, RecordSet, RelatedQuery } from './query.js';
import type { Include } from './resolve/selection.js';
import type { RecordVisibility } from './visibility.js';

/**
 * The half of a data layer that reads. It is given whole queries, in which the tenant and the
 * policies are conditions like any other. Rows that are read with a `budget` count against it.
 */
export interface DataReader {
  /** `known` has the wanted records as they are stored. A layer that needs nothing else may skip its store. */
  read(
    query: ReadQuery,
    bindings: Bindings,
    budget?: ByteBudget,
    known?: readonly Values[],
  ): Promise<FetchedRows>;
  readRelated(
    query: RelatedQuery,
    bindings: Bindings,
    budget?: ByteBudget,
  ): Promise<FetchedRows<RelatedPlan>>;
  /** Returns one object for each group. */
  readGroups(query: GroupsQuery, bindings: Bindings, budget?: ByteBudget): Promise<Values[]>;
  count(records: RecordSet, bindings: Bindings): Promise<number>;
  /** Evaluates an expression over `bindings.record` and `bindings.write`, in the unrestricted view. */
  evaluate(resource: Resource, expr: Expr, bindings: Bindings): Promise<Json>;
  /** Says whether the store could hold that value of the type. */
  canHold(type: Type, value: Json): boolean;
  /** Returns the store's own text for what picks the visible records, if it has one. */
  describeFilter?(visibility: RecordVisibility, bindings: Bindings): FilterText;
}

/** A record in the layer's own form. Only the plan that comes with it can read it. */
export type FetchedRow = readonly unknown[];

export interface FetchedRows<Plan = RecordsPlan> {
  readonly rows: FetchedRow[];
  readonly plan: Plan;
}

/** Takes one value out of a fetched row. */
export interface ValueReader<Value = Json> {
  (row: FetchedRow, bindings: Bindings): Value;
  /** Set if the reader only decodes one column, so that a record's decoder can inline that. */
  readonly column?: { readonly index: number; readonly decode: (stored: unknown) => Json };
}

/** How the rows of one query become records, and what else those records need. */
export interface RecordsPlan {
  readonly visibility: RecordVisibility;
  readonly decode: ValueReader<Values>;
  readonly includes: readonly IncludeLink[];
  /** The calculations in code, which the layer leaves out. */
  readonly computed: readonly { readonly field: CodeCalculation; readonly shown?: ValueReader }[];
  readonly runtimePolicy?: RuntimePolicyReaders;
  /** Reads the whole stored record, in a layer whose rows hold it anyway. */
  readonly stored?: ValueReader<Values>;
  /** The values of the query's sort terms, for a cursor. */
  readonly sortValues?: readonly ValueReader[];
}

export interface RelatedPlan extends RecordsPlan {
  /** The value in `LINKS` that the row belongs to. */
  readonly link: ValueReader;
  /** Identifies a pair of parent and record. It is set if a pair may come in several rows. */
  readonly pairKey?: ValueReader<string>;
  /** The link from which the query's `onward` hop starts, or null. */
  readonly onward?: ValueReader;
}

/** The parent's half of an include. */
export interface IncludeLink {
  readonly include: Include;
  /** The value that its related records hold, or null. */
  readonly link: ValueReader;
  /** Whether the caller sees a `belongs_to`. A hidden one is absent from the record. */
  readonly shown: ValueReader | boolean;
}

/** What a runtime policy needs of each row. */
export interface RuntimePolicyReaders {
  readonly stored: ValueReader<Values>;
  /** The policies' condition with only the checks written as code left open. */
  readonly remainder: ValueReader<Expr>;
}

/** The clauses by which a read picks the records that the caller sees. A `?` stands for each value. */
export interface FilterText {
  readonly from: string;
  /** Absent if every record is seen. */
  readonly where?: string;
}
