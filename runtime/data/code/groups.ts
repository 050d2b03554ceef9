import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import { toNumberValue, type NumberValue } from '../../expression/numbers.js';
import { compareValues } from '../../values/compare.js';
import { decimal, type Decimal } from '../../values/decimal.js';
import type { Json, Values } from '../../values/json.js';
import { typeOfMeasure, type GroupsQuery, type Measure } from '../query.js';
import type { FetchedRow } from '../reader.js';
import { compareBy, fieldReader } from './plans.js';

type Grouper = (rows: readonly FetchedRow[], bindings: Bindings) => Values[];

/** Plans the grouping of rows in memory, with the results that a database gives. */
export function planGroups({ visibility, groupBy, measures, order, limit }: GroupsQuery): Grouper {
  const types = new Map([
    ...groupBy.map(({ name, field }) => [name, field.type] as const),
    ...measures.map((measure) => [measure.name, typeOfMeasure(measure)] as const),
  ]);
  const terms = order.map(({ name, descending }) => ({
    field: { type: defined(types.get(name), name) },
    descending,
  }));
  const sortValuesOf = (group: Values) => order.map(({ name }) => group[name] ?? null);
  const keyReaders = groupBy.map(({ field }) => fieldReader(visibility, field));
  const valueReaders = measures.map(({ of }) =>
    of ? fieldReader(visibility, of.field) : () => true,
  );
  return (rows, bindings) => {
    const groups = new Map<string, { key: Json[]; rows: FetchedRow[] }>();
    if (groupBy.length === 0) groups.set('[]', { key: [], rows: [] });
    for (const row of rows) {
      const key = keyReaders.map((read) => read(row, bindings));
      const text = JSON.stringify(key);
      const group = groups.get(text) ?? { key, rows: [] };
      groups.set(text, group);
      group.rows.push(row);
    }
    return [...groups.values()]

      .map((group) => {
        const result: Values = {};
        groupBy.forEach(({ name }, index) => (result[name] = group.key[index] ?? null));
        measures.forEach((measure, index) => {
          const values = group.rows.map((row) => valueReaders[index]?.(row, bindings) ?? null);
          result[measure.name] = compute(
            measure,
            values.filter((value) => value !== null),
          );
        });
        return result;
      })
      .sort((left, right) => compareBy(terms, sortValuesOf(left), sortValuesOf(right)))
      .slice(0, limit);
  };
}

function compute({ operator, of }: Measure, values: readonly Json[]): Json {
  if (operator === 'count' || of === undefined) return values.length;
  if (operator === 'count_distinct') return new Set(values).size;
  const { type } = of.field;
  if (operator === 'sum') return toNumberValue(sumOf(values), type, 0);
  if (operator === 'avg') return meanOf(values);
  const sorted = values.toSorted((left, right) => compareValues(type, left, right));
  if (operator === 'median')
    return meanOf(sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1));
  return sorted.at(operator === 'min' ? 0 : -1) ?? null;
}

function sumOf(values: readonly Json[]): Decimal {
  return values.reduce((total: Decimal, value) => total.plus(value as NumberValue), decimal(0));
}

function meanOf(values: readonly Json[]): number | null {
  return values.length === 0 ? null : sumOf(values).toNumber() / values.length;
}
