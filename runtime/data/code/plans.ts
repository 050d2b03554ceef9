import { defined } from '../../errors/invariant.js';
import { and, TRUE } from '../../expression/build.js';
import type { PlanProbe } from '../../expression/sql/sql-dialect.js';
import type { Expr } from '../../expression/tree.js';
import { linkValue } from '../../model/foreign-key.js';
import type { Field, Resource, SortTerm } from '../../model/resource.js';
import { atomsOf, isCodeCheck, reduceCondition } from '../../policy/reduce.js';
import { compareValues } from '../../values/compare.js';
import type { Json } from '../../values/json.js';
import type { Type } from '../../values/type.js';
import { hopsOf, type Hop } from '../../policy/hops.js';
import type { KeyMatch, ReadQuery, RecordSet } from '../query.js';
import type { FetchedRow, RecordsPlan, ValueReader } from '../reader.js';
import { recordDecoder } from '../record-decoder.js';
import { withKeyTiebreak } from '../resolve/sort.js';
import type { RecordVisibility } from '../visibility.js';
import {
  fieldOverAttributes,
  fieldsVisibleIf,
  overAttributes,
  recordIn,
  rowReader,
} from './expressions.js';

/** How to pick the records of a set from all that a layer gives. */
export interface PickPlan {
  readonly visibility: RecordVisibility;
  /** All that a picked record meets, as it was written, for the layer's hints. */
  readonly condition: Expr;
  /** Whether the record is visible, and could be at the end of the hop. */
  readonly isCandidate: ValueReader;
  /** Whether it passes the caller's filter. This is evaluated only for candidates, so it cannot fail on a hidden record. */
  readonly passes: ValueReader;
  readonly keyMatch?: KeyMatch;
  /** The hop whose column must hold one of the parents' links. */
  readonly linkedBy?: Hop;
  /** For a `has_one`: its hop, and the order whose first candidate is the related one. */
  readonly pick?: { readonly hop: Hop; readonly order: RowOrder };
}

/** An order of rows, by the values that the caller sees. */
export interface RowOrder {
  readonly terms: readonly SortTerm[];
  readonly values: readonly ValueReader[];
  compare(left: readonly Json[], right: readonly Json[]): number;
}

export function planPick(records: RecordSet): PickPlan {
  const { visibility, filter, keyMatch, skipVisibility } = records;
  const { resource, tenant, scopes, policies } = visibility;
  const linkedBy = records.linkedBy?.at(-1);
  const hop = linkedBy ?? records.memberOf;
  const visible = and([
    ...(skipVisibility ? [] : [tenant, scopes, policies]),
    ...(hop?.filters ?? []),
  ]);
  // A record is not found by a value that is hidden from the caller.
  const matched = [...(hop?.targetFields ?? []), ...(keyMatch?.by ?? [])];
  return {
    visibility,
    // The one record that a has_one picks must not depend on the filter.
    condition: hop?.pickOrder ? visible : and([visible, filter?.condition ?? TRUE]),
    isCandidate: rowReader(
      and([overAttributes(resource, visible, undefined, 0), fieldsVisibleIf(visibility, matched)]),
    ),
    passes: rowReader(overAttributes(resource, filter?.condition ?? TRUE, visibility, 0)),
    keyMatch,
    linkedBy,
    pick: hop?.pickOrder && {
      hop,
      order: planOrder(visibility, withKeyTiebreak(resource, hop.pickOrder)),
    },
  };
}

export function planOrder(visibility: RecordVisibility, terms: readonly SortTerm[]): RowOrder {
  return {
    terms,
    values: terms.map(({ field }) => fieldReader(visibility, field)),
    compare: (left, right) => compareBy(terms, left, right),
  };
}

export function compareBy(
  terms: readonly { readonly field: { readonly type: Type }; readonly descending?: boolean }[],
  left: readonly Json[],
  right: readonly Json[],
): number {
  for (const [index, { field, descending }] of terms.entries()) {
    const order = compareValues(field.type, left[index] ?? null, right[index] ?? null);
    if (order !== 0) return descending ? -order : order;
  }
  return 0;
}

export function fieldReader(visibility: RecordVisibility, field: Field): ValueReader {
  const read = rowReader(fieldOverAttributes(visibility.resource, field, visibility));
  // A record's values must not be shared with the row, which policies and includes read later.
  return (row, bindings) => {
    const value = read(row, bindings);
    return typeof value === 'object' && value !== null ? structuredClone(value) : value;
  };
}

/** Returns the reader of the value that a hop starts from, which is null if the link is hidden. */
export function linkReader(visibility: RecordVisibility, hop: Hop): ValueReader {
  const shown = rowReader(fieldsVisibleIf(visibility, hop.sourceFields));
  return (row, bindings) =>
    shown(row, bindings) === true ? linkValue(hop.from, recordIn(row)) : null;
}

export function planRecords(
  {
    visibility,
    selection,
    skipVisibility,
  }: Pick<ReadQuery, 'visibility' | 'selection' | 'skipVisibility'>,
  ask: PlanProbe,
): RecordsPlan {
  const stored = (row: FetchedRow) => ({ ...recordIn(row) });
  const shownIf = (fields: readonly Field[]) => {
    const condition = fieldsVisibleIf(visibility, fields);
    return condition === TRUE ? undefined : rowReader(condition);
  };
  const fields = selection?.fields ?? [];
  const entries = fields
    .filter(({ kind }) => kind !== 'code')
    .map((field) => ({
      name: field.name,
      shown: shownIf([field]),
      read: fieldReader(visibility, field),
    }));
  const runtimeCondition = skipVisibility ? undefined : visibility.runtimeCondition(ask);
  return {
    visibility,
    decode: selection ? recordDecoder(entries) : stored,
    stored,
    includes: (selection?.includes ?? []).map((include) => {
      const hop = defined(hopsOf(include.relationship)[0], 'a hop');
      const shown =
        include.relationship.form === 'belongs_to' ? shownIf(hop.sourceFields) : undefined;
      return { include, link: linkReader(visibility, hop), shown: shown ?? true };
    }),
    computed: fields
      .filter((field) => field.kind === 'code')
      .map((field) => ({ field, shown: shownIf([field]) })),
    runtimePolicy: runtimeCondition && {
      stored,
      remainder: remainderReader(visibility.resource, runtimeCondition),
    },
  };
}

function remainderReader(resource: Resource, condition: Expr): ValueReader<Expr> {
  const atoms = [...atomsOf(condition)].filter((atom) => !isCodeCheck(atom));
  const tests = new Map(
    atoms.map((atom) => [atom, rowReader(overAttributes(resource, atom, undefined, 0))]),
  );
  return (row, bindings) =>
    reduceCondition(condition, (atom) => {
      const test = tests.get(atom);
      return test && test(row, bindings) === true;
    });
}
